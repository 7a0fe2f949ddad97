"""Seeded damage to a good file. A reader must end in a result or in our own error."""

import random
import re
import signal
from contextlib import contextmanager

from ddd.values.messages import InputError

_HANG_SECONDS = 10
_ODD_NUMBERS = (b"", b"0", b"-1", b"00", b"99", b"9" * 10, b"9" * 19, b"9" * 5000, b"1e999", b"NaN")
_ODD_BYTES = (b"\0", b"\xff", b"\x80", b"\n", b'"', b"'", b"<", b";", b",", b"?", "²".encode())


def mutants(data, *, count, seed=0):
    """Copies with one to three changes: bytes, numbers, and pieces cut, repeated or moved."""
    chance = random.Random(seed)
    for _ in range(count):
        mutant = data
        for _ in range(chance.choice((1, 1, 2, 3))):
            mutant = _mutate(mutant, chance) if mutant else mutant
        yield mutant


def assert_survives_mutation(read, data, *, count=300, seed=0):
    """`read(bytes)` may raise nothing but InputError. It must accept `data` and refuse a mutant."""
    read(data)
    refused = 0
    for number, mutant in enumerate(mutants(data, count=count, seed=seed)):
        try:
            with _cpu_limit():
                read(mutant)
        except InputError as error:
            str(error)  # the message must render too
            refused += 1
        except Exception as error:
            error.add_note(f"mutant {number} of seed {seed}: {mutant[:2000]!r}")
            raise
    assert refused, "no mutant was refused, so the reader does not look at its input"


def _mutate(data, chance):
    at = chance.randrange(len(data))
    end = at + chance.choice((1, 2, 8, 40, 200))
    match chance.randrange(8):
        case 0:
            return data[:at] + bytes([data[at] ^ 1 << chance.randrange(8)]) + data[at + 1 :]
        case 1:
            return data[:at] + chance.choice(_ODD_BYTES) + data[at + chance.randrange(2) :]
        case 2:
            return data[:at] + data[end:]
        case 3:
            return data[:end] + data[at:]
        case 4:
            return data[:at]
        case 5:
            place = chance.randrange(len(data))
            return data[:place] + data[at:end] + data[place:]
        case 6:
            return _change_one(rb"[0-9]+", data, chance, lambda _: chance.choice(_ODD_NUMBERS))
        case _:
            piece = rb"<(\w[\w:]*)[^<]*(?:</\1>|/>)|[^\n'<]+[\n']"  # an element, line or segment
            return _change_one(piece, data, chance, lambda text: text * chance.choice((0, 2)))


def _change_one(pattern, data, chance, change):
    match = re.compile(pattern).search(data, chance.randrange(len(data)))
    return data[: match.start()] + change(match[0]) + data[match.end() :] if match else data[1:]


@contextmanager
def _cpu_limit():
    def give_up(*_):
        raise TimeoutError("the reader hangs")

    previous = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, _HANG_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
