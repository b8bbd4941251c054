"""Take a safeguard out of the worker, to show that the checks would notice its loss."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

_REDELIVERY = "adapter.stream.recovery.redelivery.Redelivery"

# `patch` refuses a name that has gone, so a renamed safeguard cannot stay in by accident.
SABOTAGES = {
    "outbox": {f"{_REDELIVERY}._batches": lambda *_: iter(())},
    # The worker believes its commits, and recovery believes the group's offsets.
    "read-back": {
        "adapter.stream.delivery.Delivery._read_back": lambda *_: None,
        "adapter.stream.recovery.recovery.Recovery.require_offsets": lambda *_: None,
        f"{_REDELIVERY}._provable": lambda *_: set(),
    },
    "compare-and-set": {
        "adapter.store.ledger.require_marks": lambda *_, **__: None,
        "adapter.store.changes.compare_versions": lambda *_: None,
    },
}


@contextmanager
def sabotaged(name):
    with ExitStack() as patches:
        for target, replacement in SABOTAGES[name].items() if name else ():
            patches.enter_context(patch(target, replacement))
        yield
