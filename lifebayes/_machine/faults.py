"""Tell a fault of the machine, such as a full disk, from a method's failure on some data.

A failure is a result: it is counted, shown and stored. A fault says nothing about the data and may be gone
tomorrow, so it must stop the work instead. Code that catches every exception calls `raise_if_fault` first.
"""

from __future__ import annotations

import errno
import os

from lifebayes.errors import InputError

_DISK = (
    "Make room, and check that you may write, in the temporary folder (set TMPDIR to use another) and in "
    "PyTensor's cache (~/.pytensor)."
)
_RESOURCES = "Close other programs, use fewer workers, or raise the limit (ulimit)."
_REMEDIES = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO), _DISK),
    **dict.fromkeys((errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EAGAIN), _RESOURCES),
}
# Compilers, Numba and nutpie raise errors of their own, in which only the system's words are left.
_WORDS = {os.strerror(code): code for code in _REMEDIES} | {
    "No usable temporary directory": errno.ENOSPC,
    "can't start new thread": errno.EAGAIN,
}


def fault_named_in(text: str) -> OSError | None:
    """The fault that an error's message speaks of, if any."""
    return next((OSError(code, words) for words, code in _WORDS.items() if words in text), None)


def fault_behind(error: BaseException, in_users_code: bool = False) -> Exception | None:
    """The fault that `error` is, or was raised from; None if the machine is not to blame.

    What a user's own function raises comes as the cause of an `InputError`. There an `OSError`, such as a
    file that is not found, is that function's failure, unless it says that the machine has run short.
    """
    if isinstance(error, OSError) and in_users_code and error.errno not in _REMEDIES:
        return fault_named_in(str(error))
    if isinstance(error, OSError | MemoryError | ImportError):
        return error
    in_users_code |= isinstance(error, InputError)
    behind = fault_behind(error.__cause__, in_users_code) if error.__cause__ else None
    return behind or fault_named_in(str(error))


def raise_if_fault(error: BaseException) -> None:
    if fault := fault_behind(error):
        raise fault


def explain(fault: Exception) -> str:
    """The cause of a fault and its remedy, as sentences."""
    if isinstance(fault, MemoryError):
        return "Ran out of memory. Ask for fewer draws, quantities or rows."
    if not isinstance(fault, OSError):
        return f"A package cannot be loaded ({fault}). Install it again, wherever the work runs."
    where = f": {fault.filename}" if fault.filename else ""
    return f"The system refused ({fault.strerror or fault}{where}). {_REMEDIES.get(fault.errno or 0, _DISK)}"
