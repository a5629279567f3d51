"""What a party can do beyond protocol 2, which every release speaks.

The protocol grows by added fields alone. Each party lists its capabilities when it answers a roll
call, and a plan uses one only if every party that it concerns has it.
"""

from enum import StrEnum


class Capability(StrEnum):
    TUNING = "tuning"  # takes the method's constants from `Rules.tuning`
    PHASES = "phases"  # plans by phase, with reactive power, and sweeps the AC power flow
    TAGS = "tags"  # an agent masks its shares; a cloud tags them, and drops those that failed
    COMPACT = "compact"  # a cloud takes seeds and narrow words, and as a spare sends digests
    SPARING = "sparing"  # a cloud moves limits away from the agents in `Open.spared`
    ENVELOPES = "envelopes"
    BACKGROUND = "background"  # a cloud counts the operator's estimates
    PRECAUTIONS = "precautions"  # a cloud takes those that the case names
    PROOFS = "proofs"  # follows `Orders.prove` and `Orders.memory`
    TALLIES = "tallies"  # has a part in the measured flow at the head
    GATEWAYS = "gateways"  # a cloud knows of a second gateway on a bus


CAPABILITIES = tuple(capability.value for capability in Capability)
