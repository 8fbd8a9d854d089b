"""Have Snakemake rerun each job whose receipt does not match."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from snakemake.io import apply_wildcards
from snakemake.logging import logger

from rmab.pipeline.receipts import why_stale


def rerun_stale_jobs(workflow: Any, folder: str) -> None:
    """Call after the last rule. Covers every rule that has a `task`.

    Snakemake has no hook for deciding what is out of date. It does call each rule's input functions
    for every job that it considers, so each rule gets one more, which adds no file and checks the
    job's receipt.
    """
    if workflow.is_main_process:  # on a cluster node, the decision has been made
        for rule in workflow.rules:
            if "task" in rule.params.keys():  # noqa: SIM118 (`in` would search the values)
                rule.set_input(_receipt_check(workflow, rule, Path(folder)))


def _receipt_check(workflow: Any, rule: Any, folder: Path) -> Callable[[Any], list[str]]:
    input_patterns = list(rule.input)

    def check(wildcards: Any) -> list[str]:
        outputs = _files(rule.output, wildcards)
        if not any(output.exists() for output in outputs):
            return []
        task = rule.params.task(wildcards) if callable(rule.params.task) else rule.params.task
        reason = why_stale(folder, task, _files(input_patterns, wildcards), outputs)
        if reason:
            workflow.dag.forcefiles.update(map(str, outputs))
            if workflow.dryrun:
                logger.info(f"{outputs[0]} is out of date: {reason}")
        return []

    return check


def _files(patterns: Iterable[Any], wildcards: Any) -> list[Path]:
    """Each pattern is a path with wildcards, or a function of them that gives a list of paths."""
    files: list[str] = []
    for pattern in patterns:
        files += pattern(wildcards) if callable(pattern) else [apply_wildcards(pattern, wildcards)]
    return [Path(file) for file in files]
