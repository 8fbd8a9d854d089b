import re
from pathlib import Path

import pytest

from rmab._support.errors import InputError, RmabWarning
from rmab.problem.arm import is_sparse, matrices
from rmab.readers.arm_files.loading import load_arms

INPUTS = Path(__file__).parent / "inputs"
CLEAN = (INPUTS / "machine.csv").read_text()
HEADER = "state,action,next_state,probability,reward\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return load_arms(tmp_path / "t.csv")

    return load


def content(arm):
    return arm.states, arm.transitions.tolist(), arm.rewards.tolist()


def each_line(change):
    return "\n".join(change(n, line) for n, line in enumerate(CLEAN.splitlines()))


def loops(labels, prefix=""):
    return "".join(f"{prefix}{s},{a},{s},1,0\n" for s in labels for a in (0, 1))


SAVED_AS = {
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padding": CLEAN.replace(",", " , "),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "quotes": re.sub(r"[^,\n]+", lambda cell: f'"{cell[0].replace(".", ",")}"', CLEAN),
    "headings": CLEAN.replace(HEADER, "From, ACTION ,Next State,Prob,Reward\n"),
    "action words": CLEAN.replace("passive", "0.0").replace("active", "TRUE"),
    "column order": each_line(lambda n, line: ",".join(line.split(",")[::-1])),
    "index column": each_line(lambda n, line: f"{n or ''},{line}"),
    "empty columns": each_line(lambda n, line: f",{line},,"),
    "notes": each_line(lambda n, line: line + ",note" * (n < 3)),
    "title and remarks": f'A 5" press, by state\n,,,,\n{CLEAN}\n# a, b\n{HEADER}Source: log\n',
    "stray case": CLEAN.replace("worn,passive,worn", "Worn,Passive,WORN"),
    "number forms": CLEAN.replace("0.7,", "70%,").replace("0.75", "3/4").replace("-", "−"),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_forms_of_the_same_table(load, form):
    assert content(*load(SAVED_AS[form])) == content(*load(CLEAN))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(load, encoding):
    assert load(CLEAN.replace("worn", "usé"), encoding)[0].states == ("good", "usé", "broken")


@pytest.mark.parametrize(
    ("labels", "states"),
    [
        ("10 2 -1", "-1 2 10"),
        ("10 2 x", "10 2 x"),
        ("NA no 007 null nan", "NA no 007 null nan"),
        ("aa Aa AA #1", "aa Aa AA #1"),
    ],
)
def test_labels_and_their_order(load, labels, states):
    assert load(HEADER + loops(labels.split()))[0].states == tuple(states.split())


def test_the_reward_is_averaged_over_next_states(load):
    (arm,) = load(HEADER + "1,0,1.0,0.25,4\n1,0,2.0,0.75,8\n1,1,1,1,0\n" + loops("2"))
    assert arm.r_passive.tolist() == [7, 0]


def test_interleaved_arms_keep_their_order_and_their_own_states(load):
    lines = (loops("21", "z,") + loops("cba", "y,") + loops("ba", "x,")).splitlines()
    arms = load("arm," + HEADER + "\n".join(lines[::2] + lines[1::2]))
    assert [(arm.name, "".join(arm.states)) for arm in arms] == [
        ("z", "12"),
        ("y", "cba"),
        ("x", "ba"),
    ]


def test_one_warning_for_arms_of_several_sizes(load):
    text = "arm," + HEADER + loops("a", "x,") + loops("ab", "y,")
    with pytest.warns(RmabWarning, match="line 2: arm 'x': P0 row 1") as caught:
        load(text.replace(",1,0\n", ",0.999,0\n"))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.4,", "0.7,", r"line 6: P0 row 2 \(state 'worn'\) sums to 1.3"),
        ("0.4,", "-0.4,", "line 7: the probability is -0.4"),
        ("0.4,", ",", "line 7, probability: the value is missing"),
        ("0.4,0.55", "0.4,inf", "line 7: the reward is inf"),
        ("0.4,0.55", "0.4,0,55", "line 7: '55' lies beyond the 5 columns"),
        ("0.4,0.55", '0.4,"1,200"', "line 7, reward: '1,200' is ambiguous"),
        ("broken,0.4", "brokn,0.4", "line 7: the next state 'brokn'.*did you mean 'broken'"),
        ("good,active,good,1,0.6\n", "", "line 2: the state 'good' has no active"),
        (
            "good,active,good,1,0.6",
            "good;active;good;1;0.6",
            "line 5: the action is ''",
        ),
        ("good,active", '"good,active', "line 5: a quotation mark is never closed"),
        ("good,active", "good,2", "line 5: the action is '2'"),
        ("good,active", ",active", "line 5: the state is missing"),
        ("reward", "cost", "line 1: no column reward"),
        ("reward", "reward,Reward", "the column reward appears twice"),
        (HEADER, "", "found no header"),
        (CLEAN, HEADER, "no transitions"),
    ],
)
def test_faults(load, old, new, message):
    with pytest.raises(InputError, match=message):
        load(CLEAN.replace(old, new))


def test_line_numbers_count_lines_inside_quotes_and_across_blocks(load):
    with pytest.raises(InputError, match=r"line 2008: .* twice, first on line 8"):
        load(HEADER + loops(['"a\nb"']) + loops(range(1000)) + "0,0,0,1,0\n")


def test_a_misspelt_arm_is_named(load):
    with pytest.raises(InputError, match=r"line 2 \(arm 'PRESS'\).*one spelling"):
        load((INPUTS / "fleet.csv").read_text().replace("press", "PRESS", 1))


@pytest.mark.parametrize(("passive", "active"), [("0E-01", "1.0e0"), ("0.000e+00", "10e-1")])
def test_actions_in_any_spelling_of_a_number(load, passive, active):
    text = CLEAN.replace("passive", passive).replace("active", active)
    assert content(*load(text)) == content(*load(CLEAN))


@pytest.mark.parametrize("header", ["s,a,s_next,p,r", "source,action,target,prob,payoff"])
def test_less_usual_headings(load, header):
    assert content(*load(CLEAN.replace(HEADER, header + "\n"))) == content(*load(CLEAN))


def test_less_usual_headings_yield_to_the_usual_ones(load):
    text = each_line(lambda n, line: line + (",9,9" if n else ",p,source"))
    assert content(*load(text)) == content(*load(CLEAN))


def test_a_large_arm_stays_sparse_beside_a_small_one(load):
    large, small = load("arm," + HEADER + loops(range(20_000), "x,") + loops("ab", "y,"))
    assert (is_sparse(large), is_sparse(small)) == (True, False)
    assert (matrices(large)[1].diagonal() == 1).all()
