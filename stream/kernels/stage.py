"""Cheap calls to kernels that take many arrays.

Numba checks and unpacks every array at every call. From a cold cache that takes about a microsecond each.
"""

import zlib
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numba
import numpy as np
from numba import types
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from stream.arrays import Array
from stream.kernels.compiler import brief_kernel
from stream.kernels.numba_internals import cgutils, entry_point, give_type

Value = TypeVar("Value")

_MOST_WORDS = 512


class Stage:
    """Calls a kernel directly, after a check of its arguments that is cheaper than Numba's own."""

    def __init__(self, kernel: Callable[..., Any]) -> None:
        self._kernel = kernel
        self._by_kinds: dict[object, Callable[..., Any]] = {}

    def run(self, *arguments: Any) -> Any:
        kinds = _kinds_of(arguments)
        if (compiled := self._by_kinds.get(kinds)) is None:
            compiled = self._by_kinds[kinds] = entry_point(self._kernel, arguments)
        return compiled(*arguments)


def _kinds_of(values: tuple[Any, ...]) -> tuple[object, ...]:
    """Values that Numba would give different types have different kinds."""
    kinds: list[object] = [type(values)]
    for value in values:
        kind = type(value)
        if kind is Bound:
            kinds.append(value.key)
        elif isinstance(value, np.ndarray):
            kinds.append((value.dtype, value.ndim, value.flags.num))
        else:
            kinds.append(_kinds_of(value) if isinstance(value, tuple) else kind)
    return tuple(kinds)


class Bound(Generic[Value]):
    """Arrays and numbers in tuples, unpacked once. A kernel gets them back from `contents`, and shares the arrays."""

    def __init__(self, value: Value) -> None:
        self.value, self._memory = value, np.empty(_MOST_WORDS, np.int64)
        self.address = self._memory.ctypes.data
        self.key = key = _unpack(value, self._memory)
        if key not in _types_by_key:  # `typeof` is too slow for the middle of a flight.
            _types_by_key[key] = _BoundType(numba.typeof(value))
        give_type(self, _types_by_key[key])


class _BoundType(types.Type):
    def __init__(self, contents: types.Type) -> None:
        self.contents = contents
        super().__init__(name=f"bound({contents})")


_types_by_key: dict[int, _BoundType] = {}


@register_model(_BoundType)
class _BoundModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _BoundType) -> None:
        super().__init__(manager, kind, cgutils.voidptr_t)


def _unbox(_: _BoundType, bound: Any, unboxing: Any) -> NativeValue:
    address = unboxing.pyapi.object_getattr_string(bound, "address")
    pointer = unboxing.pyapi.long_as_voidptr(address)
    unboxing.pyapi.decref(address)
    return NativeValue(pointer)


def _contents(_: Any, bound: _BoundType) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = context.get_value_type(bound.contents)
        return builder.load(builder.bitcast(values[0], kind.as_pointer()), typ=kind)

    return bound.contents(bound), emit


def _write(_: Any, value: Any, memory: Any) -> Any:
    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if context.get_abi_sizeof(values[0].type) > 8 * _MOST_WORDS:
            raise TypeError(f"{value} is too large to bind")
        start = context.make_array(memory)(context, builder, values[1]).data
        builder.store(values[0], builder.bitcast(start, values[0].type.as_pointer()))
        return cgutils.intp_t(zlib.crc32(str(value).encode()))

    return types.intp(value, memory), emit


unbox(_BoundType)(_unbox)
contents: Callable[..., Any] = intrinsic(_contents)
_written: Callable[..., int] = intrinsic(_write)


@brief_kernel
def _unpack(value: Any, memory: Array) -> int:
    """Returns a key for the value's type."""
    return _written(value, memory)
