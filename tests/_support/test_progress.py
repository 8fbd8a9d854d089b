from types import SimpleNamespace

from rmab._support import progress


def test_long_work_is_reported_in_plain_lines_where_there_is_no_terminal(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=iter([0, 5, 20, 50, 90]).__next__)
    monkeypatch.setattr(progress, "time", clock)
    with progress.progress("Solving") as report:
        for fraction in (0.05, 0.2, 0.5, 0.9):
            report(fraction)
    printed = capsys.readouterr()
    assert printed.err == "Solving: 20% done after 20 s\nSolving: 90% done after 90 s\n"
    assert not printed.out
