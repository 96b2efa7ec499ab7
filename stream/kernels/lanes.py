"""A vector of float32 lanes for Numba kernels, usually one lane for each sample.

Numba vectorises only innermost loops, which keeps running totals in memory. With this type a kernel reads like scalar
code and its totals stay in registers. It is a plain LLVM vector, so it becomes AVX on x86 and NEON on ARM.

Loads and stores are not bounds-checked. Rows are laid out by `rings.row_width`, which leaves room for them.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from stream.kernels.compiler import FLOAT_FLAGS
from stream.kernels.numba_internals import cgutils, has_avx512

LANES = 32
# Four totals of this many lanes keep the multipliers busy, and leave registers to spare.
PART = LANES if has_avx512() else LANES // 2
OCTET = 8
QUAD = 4
SEXTET = 6
_CACHE_LINE_BYTES = 64
_BYTES_AHEAD = 256


class _Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        self.vector = ir.VectorType(ir.FloatType(), width)
        super().__init__(name=f"lanes{width}")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, lanes.vector)


def _indices(values: list[int]) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(values)), values)


def _broadcast(context: Any, builder: Any, value: Any, kind: Any, lanes: _Lanes) -> Any:
    if isinstance(kind, _Lanes):
        return value
    scalar = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(lanes.vector, None), scalar, ir.Constant(ir.IntType(32), 0))
    return builder.shuffle_vector(first, first, _indices([0] * lanes.width))


def _elementwise(function: Callable[..., Any], emit: Callable[..., Any], arity: int) -> None:
    """Let `function` take lanes, and numbers beside them, inside a kernel."""

    def result(*kinds: Any) -> _Lanes | None:
        known = all(isinstance(kind, _Lanes | types.Number) for kind in kinds)
        return next((kind for kind in kinds if known and isinstance(kind, _Lanes)), None)

    typers: dict[int, Any] = {
        1: lambda a: result(a),
        2: lambda a, b: result(a, b),
        4: lambda a, b, c, d: result(a, b, c, d),
    }
    type_callable(function)(lambda _: typers[arity])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_broadcast(context, builder, *pair, signature.return_type) for pair in pairs))

    if function.__module__ == __name__:
        lower_builtin(function, *[types.Any] * arity)(lower)
    else:
        for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
            lower_builtin(function, *kinds)(lower)


def _in_kernels_only(name: str) -> Callable[..., Any]:
    def placeholder(*_: Any) -> Any:
        raise TypeError(f"{name} works only inside a kernel")

    placeholder.__name__ = placeholder.__qualname__ = name
    return placeholder


def _choose(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _root(builder: Any, value: Any) -> Any:
    name = f"llvm.sqrt.v{value.type.count}f32"
    root = cgutils.get_or_insert_function(builder.module, ir.FunctionType(value.type, [value.type]), name)
    return builder.call(root, [value])


def _shuffle(order: list[int]) -> Callable[..., Any]:
    return lambda builder, a, b: builder.shuffle_vector(a, b, _indices(order))


def _define(name: str, arity: int, emit: Callable[..., Any]) -> Callable[..., Any]:
    function = _in_kernels_only(name)
    _elementwise(function, emit, arity)
    return function


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _elementwise(_operator, lambda builder, a, b, op=_instruction: getattr(builder, op)(a, b, flags=FLOAT_FLAGS), 2)

# if_less(a, b, then, otherwise). A NaN is never less, so minimum and maximum return their second argument for it.
if_less = _define("if_less", 4, _choose)
minimum = _define("minimum", 2, lambda builder, a, b: _choose(builder, a, b, a, b))
maximum = _define("maximum", 2, lambda builder, a, b: _choose(builder, b, a, a, b))
sqrt = _define("sqrt", 1, _root)
# evens and odds split two consecutive vectors by parity; first_half and second_half interleave them again.
evens = _define("evens", 2, _shuffle(list(range(0, 2 * LANES, 2))))
odds = _define("odds", 2, _shuffle(list(range(1, 2 * LANES, 2))))
first_half = _define("first_half", 2, _shuffle([i // 2 + i % 2 * LANES for i in range(LANES)]))
second_half = _define("second_half", 2, _shuffle([i // 2 + i % 2 * LANES for i in range(LANES, 2 * LANES)]))


def _address(context: Any, builder: Any, kind: Any, array: Any, index_kinds: Any, indices: Any, width: int) -> Any:
    offsets = [context.cast(builder, *pair, types.intp) for pair in zip(indices, index_kinds, strict=True)]
    view = context.make_array(kind)(context, builder, array)
    pointer = cgutils.get_item_pointer(context, builder, kind, view, offsets)
    vector = ir.VectorType(context.get_data_type(kind.dtype), width)
    return builder.bitcast(pointer, vector.as_pointer()), vector


def _is_indexed(array: Any, indices: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.ndim == len(indices)


def _hint(builder: Any, pointer: Any, bytes_ahead: int) -> None:
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[ir.IntType(32)] * 3])
    for_reading, into_every_level, as_data = (ir.Constant(ir.IntType(32), flag) for flag in (0, 3, 1))
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    address = builder.gep(builder.bitcast(pointer, cgutils.voidptr_t), [cgutils.intp_t(bytes_ahead)])
    builder.call(hint, [address, for_reading, into_every_level, as_data])


def _loader(lanes: _Lanes, repeats: int = 1, streams: bool = False) -> Callable[..., Any]:
    def load(_: Any, array: Any, *indices: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            where, width = cgutils.unpack_tuple(builder, values[1]), lanes.width // repeats
            pointer, vector = _address(context, builder, array, values[0], signature.args[1], where, width)
            for offset in range(0, width * array.dtype.bitwidth // 8 if streams else 0, _CACHE_LINE_BYTES):
                _hint(builder, pointer, _BYTES_AHEAD + offset)
            loaded = builder.load(pointer, align=1, typ=vector)
            loaded = builder.shuffle_vector(loaded, loaded, _indices([i // repeats for i in range(lanes.width)]))
            return loaded if array.dtype == types.float32 else builder.uitofp(loaded, lanes.vector)

        if _is_indexed(array, indices) and array.dtype in (types.float32, types.uint16):
            return lanes(array, types.StarArgTuple.from_types(indices)), emit
        return None

    return intrinsic(load)


def _filler(lanes: _Lanes) -> Callable[..., Any]:
    def filled(_: Any, value: Any) -> Any:
        return lanes(value), lambda context, builder, _, values: _broadcast(context, builder, values[0], value, lanes)

    return intrinsic(filled)


def _store(_: Any, lanes: Any, array: Any, *indices: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        where = cgutils.unpack_tuple(builder, values[2])
        pointer, _ = _address(context, builder, array, values[1], signature.args[2], where, lanes.width)
        builder.store(values[0], pointer, align=1)
        return context.get_dummy_value()

    if isinstance(lanes, _Lanes) and _is_indexed(array, indices) and array.dtype == types.float32:
        return types.none(lanes, array, types.StarArgTuple.from_types(indices)), emit
    return None


def _prefetch(_: Any, array: Any, *indices: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        where = cgutils.unpack_tuple(builder, values[1])
        pointer, _ = _address(context, builder, array, values[0], signature.args[1], where, 1)
        _hint(builder, pointer, 0)
        return context.get_dummy_value()

    return (types.none(array, types.StarArgTuple.from_types(indices)), emit) if _is_indexed(array, indices) else None


def _transpose_block(_: Any, source: Any, row: Any, column: Any, out: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def address(kind: Any, array: Any, first: Any, down: int, second: Any) -> Any:
            where = builder.add(first, cgutils.intp_t(down)), second
            return _address(context, builder, kind, array, [types.intp] * 2, where, OCTET)

        sources = [address(source, values[0], values[1], i, values[2]) for i in range(OCTET)]
        rows = [builder.load(pointer, align=1, typ=vector) for pointer, vector in sources]
        halves = [_indices([start + i // 2 + i % 2 * OCTET for i in range(OCTET)]) for start in (0, QUAD)]
        for _ in range(3):
            rows = [builder.shuffle_vector(rows[i], rows[i + QUAD], half) for i in range(QUAD) for half in halves]
        for i, turned in enumerate(rows):
            builder.store(turned, address(out, values[3], values[2], i, values[1])[0], align=1)
        return context.get_dummy_value()

    if _is_indexed(source, (row, column)) and _is_indexed(out, (row, column)) and source.dtype == out.dtype:
        return types.none(source, types.intp, types.intp, out), emit
    return None


def _sum_quads(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def part(vector: Any, start: int, width: int) -> Any:
            return builder.shuffle_vector(vector, vector, _indices(list(range(start, start + width))))

        first, second, third = (part(values[0], start, OCTET) for start in range(0, SEXTET * QUAD, OCTET))
        octet = builder.fadd(builder.fadd(first, second), third)
        return builder.fadd(part(octet, 0, QUAD), part(octet, QUAD, QUAD))

    return (_Lanes(QUAD)(lanes), emit) if lanes == _Lanes(SEXTET * QUAD) else None


def _reducer(combine: Callable[..., Any]) -> Callable[..., float]:
    def reduce(_: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector, width = values[0], lanes.width
            while width > 1:
                width //= 2
                halves = [_indices(list(range(start, start + width))) for start in (0, width)]
                vector = combine(builder, *(builder.shuffle_vector(vector, vector, half) for half in halves))
            return builder.extract_element(vector, ir.Constant(ir.IntType(32), 0))

        return types.float32(lanes), emit

    return intrinsic(reduce)


# load(array, *index) reads along the last axis from that index on; store(lanes, array, *index) writes there.
load = _loader(_Lanes(LANES))
# load_streaming also asks for what comes next in the row: hardware follows only a few rows at a time by itself.
load_streaming = _loader(_Lanes(LANES), streams=True)
load_part = _loader(_Lanes(PART))
load_octet = _loader(_Lanes(OCTET))
# A SEXTET of pixels, each a QUAD of components. load_for_quads reads one number for each, and sum_quads adds them up.
load_quads = _loader(_Lanes(SEXTET * QUAD))
load_for_quads = _loader(_Lanes(SEXTET * QUAD), repeats=QUAD)
sum_quads: Callable[..., Any] = intrinsic(_sum_quads)
filled = _filler(_Lanes(LANES))
filled_part = _filler(_Lanes(PART))
store: Callable[..., None] = intrinsic(_store)
# prefetch(array, *index) asks for a cache line ahead of time. Any index is safe.
prefetch: Callable[..., None] = intrinsic(_prefetch)
# transpose_block(source, row, column, out) copies OCTET x OCTET values to out[column:, row:], in their own type.
transpose_block: Callable[..., None] = intrinsic(_transpose_block)
total = _reducer(lambda builder, a, b: builder.fadd(a, b))
lowest = _reducer(lambda builder, a, b: _choose(builder, a, b, a, b))
highest = _reducer(lambda builder, a, b: _choose(builder, b, a, a, b))
