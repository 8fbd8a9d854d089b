"""What the rollout kernel needs prepared: its candidates, tables and workspace."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rmab.arrays import Floats, Ints
from rmab.control.bandit import Bandit, models_of
from rmab.control.bound import relax
from rmab.control.models import Models
from rmab.control.policies import Rollout
from rmab.control.sampling import Chain, States
from rmab.memory import require_memory

UNSURE = 2**32 - 1
_GUIDE_CELLS = 2**22


class Lookahead(NamedTuple):
    """A rollout's settings. With no trajectories, it stands for a policy that does not look ahead."""

    horizon: int = 0
    trajectories: int = 0
    common: bool = True
    discount: float = 0.0
    rewards: Floats = np.empty((0, 2))
    subsets: Ints = np.empty((0, 0), np.int64)  # [candidate, M], when all are tried and M > 1
    swaps: Ints = np.empty((0, 2), np.int64)  # else: how far inside and outside the base choice
    guide: States = np.empty((0, 2, 0), np.uint32)
    coarseness: int = 0  # the guide is indexed by a random byte without its last few bits


class Workspace(NamedTuple):
    """Scratch arrays for one thread."""

    flips: Ints  # [candidate, 1 + width] how many arms depart from the first action, and which
    scores: Floats  # [candidate]
    words: NDArray[np.uint64]  # one trajectory's random bytes, as they are made
    dice: NDArray[np.uint8]  # [H, N] the same memory, as it is used
    states: States  # [H, N] the reference trajectory,
    keys: Ints  # [H, N] its keys,
    edges: Ints  # [H, 2] and its lowest played and highest unplayed key
    strays: States  # [2, N] the arms that are off the reference, and their states
    scratch: Ints  # [4, N + 1]


def lookahead_of(bandit: Bandit, chain: Chain, policy: Rollout) -> Lookahead:
    """Prepare a rollout for a bandit."""
    models, count, plays = models_of(bandit), len(bandit), bandit.plays
    require_memory(16.0 * policy.horizon * count, f"a rollout of horizon {policy.horizon:,}")
    coarseness = min(8, (len(models.rewards) * 512 // _GUIDE_CELLS).bit_length())
    lookahead = Lookahead(
        horizon=int(policy.horizon),
        trajectories=int(policy.trajectories),
        common=bool(policy.common_random_numbers),
        discount=bandit.discount,
        rewards=relax(bandit).advantage if policy.shaped else models.rewards,
        guide=_guide(models, chain, 256 >> coarseness),
        coarseness=coarseness,
    )
    if plays == 1:
        return lookahead
    if min(plays, count - plays) < 64 and math.comb(count, plays) <= policy.candidates:
        subsets = list(itertools.combinations(range(count), plays))
        return lookahead._replace(subsets=np.array(subsets, np.int64))
    pairs = (
        (inside, depth - inside)
        for depth in range(count - 1)
        for inside in range(max(0, depth - count + plays + 1), min(depth + 1, plays))
    )
    swaps = list(itertools.islice(pairs, policy.candidates - 1))
    return lookahead._replace(swaps=np.array(swaps, np.int64).reshape(-1, 2))


def candidate_count(lookahead: Lookahead, count: int, plays: int) -> int:
    """How many sets of arms a decision scores."""
    return count if plays == 1 else len(lookahead.subsets) or 1 + len(lookahead.swaps)


def workspace_of(lookahead: Lookahead, count: int, plays: int) -> Workspace:
    """A fresh workspace for a bandit of `count` arms."""
    candidates, horizon = candidate_count(lookahead, count, plays), lookahead.horizon
    words = np.zeros(horizon * count // 8 + 1, np.uint64)
    return Workspace(
        flips=np.zeros((candidates, 3 + 2 * lookahead.subsets.shape[1]), np.int64),
        scores=np.zeros(candidates),
        words=words,
        dice=words.view(np.uint8)[: horizon * count].reshape(horizon, count),
        states=np.zeros((horizon, count), np.uint32),
        keys=np.zeros((horizon, count), np.int64),
        edges=np.zeros((horizon, 2), np.int64),
        strays=np.zeros((2, count + 1), np.uint32),
        scratch=np.zeros((4, count), np.int64),
    )


def _guide(models: Models, chain: Chain, cells: int) -> States:
    """[flat state, action, cell] the next state if the whole cell of [0, 1) leads to it."""
    ends = np.repeat(models.sizes, 2 * models.sizes)
    row = np.repeat(np.arange(len(ends)), ends) * (cells + 1)
    edges = chain.cumulative * cells

    def passed(first_cell: Floats) -> Ints:
        marks = np.bincount(row + first_cell.astype(np.int64), minlength=len(ends) * (cells + 1))
        return np.cumsum(marks.reshape(-1, 2, cells + 1)[..., :cells], axis=-1)

    at_start, at_end = passed(np.ceil(edges)), passed(np.floor(edges))
    origins = np.repeat(models.origins, models.sizes)[:, None, None]
    return np.where(at_start == at_end, origins + at_start, UNSURE).astype(np.uint32)
