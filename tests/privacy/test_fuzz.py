"""Mangled messages raise ProtocolError or nothing, in any party, and every plan comes to an end."""

import math
import random
from dataclasses import replace

import pytest
from google.protobuf.descriptor import FieldDescriptor as Field
from google.protobuf.message import DecodeError

from hushgrid_core.model.settings import Aggregation, Method, Points, Sharing, Solver
from hushgrid_core.wire.plan_pb2 import PlanMessage
from tests.support.random_cases import random_scenario
from tests.support.recorded_fleet import RecordedFleet, copy_of

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # numpy's, on infinite input

NUMBERS = [0, -1, 1e-300, 1e-30, 1e-9, 1e9, 1e11, 1e30, 1e300, math.inf, -math.inf, math.nan]
WHOLES = [0, 1, 2, 3, 7, 40, 1000, 2**31 - 1, 2**32 - 1, 2**60, 2**61 - 1, 2**64 - 1, -1, -(2**31)]
WORDS = ["", "b0", "b1", "h0", "cloud1", "der", "pgm", "random", "../x", "\0", "é" * 5000]
WORDS += ["0001-01-01T00:00:00+23:00", "8999-12-31T23:59:00-12:00", "2026-06-01T00:00:00"]


def fields_of(message):
    for field in message.DESCRIPTOR.fields:
        value = getattr(message, field.name)
        if field.containing_oneof and field.message_type and not message.HasField(field.name):
            continue
        yield message, field
        if hasattr(value, "DESCRIPTOR"):
            yield from fields_of(value)
        elif field.message_type and hasattr(value, "add"):
            for item in value[:2]:
                yield from fields_of(item)


def odd_value(field, old, dice):
    if field.type == Field.TYPE_BYTES:
        flipped = bytearray(old or bytes(8))
        flipped[dice.randrange(len(flipped))] ^= 1 << dice.randrange(8)
        return dice.choice([b"", old[:-1], old[8:], old * 2, b"\xff" * len(old), bytes(flipped)])
    choices = {Field.TYPE_STRING: WORDS, Field.TYPE_DOUBLE: NUMBERS, Field.TYPE_BOOL: [not old]}
    return dice.choice(choices.get(field.type) or [*WHOLES, *[(old or 0) + 1, (old or 0) - 1] * 3])


def mangle(message, dice):
    if dice.random() < 0.1:
        data = bytearray(message.SerializeToString())
        data[dice.randrange(len(data))] = dice.randrange(256)
        try:
            return message.CopyFrom(PlanMessage.FromString(bytes(data)))
        except DecodeError:
            pass
    part, field = dice.choice(list(fields_of(message)))
    old = getattr(part, field.name)
    try:
        if hasattr(old, "DESCRIPTOR") or dice.random() < 0.1:
            part.ClearField(field.name)
        elif hasattr(old, "keys"):
            old[dice.choice(WORDS)]  # which makes the entry
        elif hasattr(old, "add"):
            old.extend(old[:1] or [old.add()])
        elif hasattr(old, "append"):
            old[dice.randint(0, len(old)) :] = [odd_value(field, None, dice)]
        else:
            setattr(part, field.name, odd_value(field, old, dice))
    except ValueError:  # protobuf cannot carry that number in that field
        mangle(message, dice)


def fuzz(seed):
    """One kind of message is mangled, by one sender or by all alike, since equal replies pass."""
    dice = random.Random(seed)
    scenario = replace(
        random_scenario(seed % 4, rich=seed % 2, slots=3, buses=2),
        aggregation=dice.choice(list(Aggregation)),
        sharing=Sharing(3, 2, points=dice.choice([Points.FIXED] * 4 + [Points.RANDOM])),
        solver=Solver(dice.choice([Method.ADMM] * 4 + [Method.PGM]), max_rounds=6),
    )
    kinds = "roll_call here open open open brief brief brief shares answer answer sums orders"
    kind = dice.choice([*kinds.split(), "prepare", "ready", "commit", "close", "ladders"])
    alike, chance = dice.random() < 0.6, dice.choice([0.1, 0.5, 1])

    def meddle(sent):
        body = getattr(sent.message, sent.kind)
        turn = seed, sent.message.attempt, getattr(body, "round", 0)
        own = random.Random(repr(turn)) if alike else dice
        if sent.kind == kind and own.random() < chance:
            for _ in range(own.choice([1, 1, 2])):
                mangle(sent.message, own)
        elif fleet.record and dice.random() < 0.02:
            _, recipient, message = dice.choice(fleet.record)
            stray = copy_of(message)
            if dice.random() < 0.3:
                stray = PlanMessage(attempt=message.attempt)
                getattr(stray, dice.choice(["complaint", "left_out", "recall"])).SetInParent()
                mangle(stray, dice)
            fleet.post(sent.sender, recipient, stray)

    # A study commits a plan that has run out of rounds, and a deployment goes on without an agent.
    fleet = RecordedFleet(scenario, meddle, accepted=None, study=dice.random() < 0.7)
    outcomes = [fleet.plan(), fleet.plan(warm=True)]
    return sum(outcome.committed for outcome in outcomes), len(fleet.network.refusals)


@pytest.mark.parametrize(
    "seeds", [range(50), pytest.param(range(50, 1000), marks=pytest.mark.slow)], ids=repr
)
def test_no_handler_crashes_or_hangs(seeds):
    committed = refused = 0
    for seed in seeds:
        print("seed", seed)
        plans, refusals = fuzz(seed)
        committed, refused = committed + plans, refused + refusals
    assert 0 < committed < 2 * len(seeds) < refused
