"""The pace of a VEN's polls."""

from itertools import pairwise
from statistics import median

from gridshed.probe.ven.link import Ven

_GAPS = 3
_JITTER = 0.25  # how much sooner than asked a poll may come
_FEWEST_PARCELS = 3


async def check_idle_rate(ven: Ven) -> None:
    card, since, asked_s = ven.card, len(ven.idle_polls), ven.stage.poll_s
    for _ in range(_GAPS + 1):
        await ven.await_idle_poll()
    gaps_s = [later.at_s - earlier.at_s for earlier, later in pairwise(ven.idle_polls[since:])]
    ven.poll_gap_s = max(median(gaps_s), asked_s)
    shown = ", ".join(f"{gap:.1f}" for gap in gaps_s[:_GAPS])
    card.saw("37", "the VEN polls")
    # One odd gap is forgiven: either machine may have been busy.
    steady = any(longer <= 2 * shorter + _JITTER for shorter, longer in pairwise(sorted(gaps_s)))
    card.check("54", steady, f"idle polls are evenly spaced (gaps: {shown} s)")
    if ven.is_2_0b:
        slow_enough = median(gaps_s) >= asked_s * (1 - _JITTER)
        card.check("55 500", slow_enough, f"idle polls are {asked_s} s apart or more (gaps: {shown} s)")


def check_eagerness(ven: Ven) -> None:
    """From the run so far: once it had dealt with a message, did the VEN poll again without resting?"""
    rests_s = []
    for parcel in ven.collected:
        following = ven.inbox[ven.inbox.index(parcel.poll) :] if parcel.poll else []
        pauses = (later.at_s - earlier.at_s for earlier, later in pairwise(following) if ven.is_poll(later))
        if (rest_s := next(pauses, None)) is not None:
            rests_s.append(rest_s)
    if ven.is_2_0b and len(rests_s) >= _FEWEST_PARCELS:
        rest_s = median(rests_s)
        claim = f"a message is followed by another poll at once (usual pause: {rest_s:.2f} s)"
        ven.card.check("500", rest_s < ven.poll_gap_s / 2, claim)
