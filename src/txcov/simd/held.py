"""Arguments that stay the same from call to call, converted from Python objects only once.

Converting a policy's state at every call would be a third of a 2 × 2 ``Controller.step``.
"""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import NativeValue, intrinsic, models, register_model, typeof_impl, unbox

from txcov.simd.calls import AddressOf
from txcov.simd.jit import Entry, kind_of

_SIZE = 16384  # bytes: an array takes about 100


class HeldType(AddressOf):
    pass


class Held(int):
    """The address of a tuple in its compiled form, which ``held`` reads. It keeps the tuple's objects alive."""

    def __new__(cls, *contents: Any) -> "Held":
        memory = np.empty(_SIZE // 8)
        self = super().__new__(cls, memory.ctypes.data)
        vars(self).update(memory=memory, contents=contents, kind=tuple(map(kind_of, contents)))
        _fill(self, contents)
        return self


typeof_impl.register(Held)(lambda value, _: HeldType(numba.typeof(value.contents)))
register_model(HeldType)(models.OpaqueModel)


@unbox(HeldType)
def _unbox(kind: HeldType, address: Any, c: Any) -> Any:
    return NativeValue(c.pyapi.long_as_voidptr(address))


@intrinsic
def _hold(typing: Any, place: HeldType, contents: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        assert context.get_abi_sizeof(values[1].type) <= _SIZE
        builder.store(values[1], place.pointer(context, builder, values[0]))

    return types.none(place, place.contents), lower


@intrinsic
def held(typing: Any, place: HeldType) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(place.pointer(context, builder, values[0]))

    return place.contents(place), lower


@Entry
def _fill(place: Held, contents: Any) -> None:
    _hold(place, contents)
