"""Vector instructions on `WIDTH` 64-bit integers at once, for loops LLVM will not vectorise.

They are written as portable LLVM IR, so they compile for any processor. None checks bounds: arrays
used here carry `PADDING` spare elements.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types

from evsched_dist.compiled import Ints
from evsched_dist.compiled.jit import inline

WIDTH = 16
PADDING = 3 * WIDTH

intrinsic: Any = extending.intrinsic  # its stubs count the typing context as an argument
_WORD = ir.IntType(64)
_FALSE = ir.IntType(1)(0)
_VECTOR = ir.VectorType(_WORD, WIDTH)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


def _lanes_at(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    pointer = _address(context, builder, array_type, array, index)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), _WORD)


@intrinsic
def below(_: Any, array: Any, index: Any, limit: Any) -> Any:
    """Bit k is set where `array[index + k] < limit`."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = builder.load(_lanes_at(context, builder, array, *args[:2]), align=8)
        return _bits(builder, builder.icmp_signed("<", values, _splat(builder, args[2])))

    return types.int64(array, types.int64, types.int64), build


@intrinsic
def matching(_: Any, array: Any, index: Any, offset: Any, mask: Any, wanted: Any) -> Any:
    """Bit k is set where `(array[index + k] + offset) & mask == wanted`."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = builder.load(_lanes_at(context, builder, array, *args[:2]), align=8)
        offset, mask, wanted = (_splat(builder, value) for value in args[2:])
        masked = builder.and_(builder.add(values, offset), mask)
        return _bits(builder, builder.icmp_signed("==", masked, wanted))

    return types.int64(array, *[types.int64] * 4), build


@intrinsic
def shift_up(_: Any, array: Any, index: Any, count: Any, near: Any, far: Any, amount: Any) -> Any:
    """Fill the lanes at `index` from lower down.

    The first `count` come from `near` places below, plus `amount`; the rest from `far` below.
    """

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        data, index, count, near, far, amount = args
        inner, outer = (
            builder.load(_lanes_at(context, builder, array, data, builder.sub(index, by)), align=8)
            for by in (near, far)
        )
        chosen = builder.icmp_signed("<", _VECTOR(list(range(WIDTH))), _splat(builder, count))
        values = builder.select(chosen, builder.add(inner, _splat(builder, amount)), outer)
        builder.store(values, _lanes_at(context, builder, array, data, index), align=8)

    return types.void(array, *[types.int64] * 5), build


@intrinsic
def sink(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Set each lane at `index` to `value`, clamped between itself and the element after it.

    Over a sorted array, this drops the first element and puts `value` in its sorted place.
    """

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        here = _lanes_at(context, builder, array, *args[:2])
        after = _lanes_at(context, builder, array, args[0], builder.add(args[1], _WORD(1)))
        low, high = builder.load(here, align=8), builder.load(after, align=8)
        values = _splat(builder, args[2])
        values = builder.select(builder.icmp_signed("<", values, low), low, values)
        values = builder.select(builder.icmp_signed("<", high, values), high, values)
        builder.store(values, here, align=8)

    return types.void(array, types.int64, types.int64), build


@intrinsic
def natural(_: Any, index: Any) -> Any:
    """Promise that `index` is not negative, which spares Numba's wrap-around on each use."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        builder.assume(builder.icmp_signed(">=", args[0], _WORD(0)))
        return args[0]

    return types.int64(types.int64), build


@intrinsic
def move(_: Any, target: Any, to: Any, source: Any, origin: Any, count: Any) -> Any:
    """Copy `count` elements between contiguous arrays, or within one. Indices are flat."""

    def build(context: Any, builder: Any, _: Any, args: Any) -> None:
        destination = _address(context, builder, target, *args[:2])
        start = _address(context, builder, source, *args[2:4])
        byte = ir.IntType(8).as_pointer()
        memmove = builder.module.declare_intrinsic("llvm.memmove", [byte, byte, _WORD])
        ends = (builder.bitcast(pointer, byte) for pointer in (destination, start))
        builder.call(memmove, [*ends, builder.mul(args[4], _WORD(8)), _FALSE])

    return types.void(target, types.int64, source, types.int64, types.int64), build


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.int64), build


@intrinsic
def bit_length(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.sub(_WORD(64), builder.ctlz(args[0], _FALSE))

    return types.int64(types.int64), build


@inline
def count_below(ordered: Ints, size: int, limit: int) -> int:
    """How many of `size` sorted values are below `limit`. The padding must be above it."""
    base = 0
    while size > WIDTH:
        half = size >> 1
        base += half & ((ordered[natural(base + half)] - limit) >> 63)  # no branch to mispredict
        size -= half
    return natural(base + count_bits(below(ordered, base, limit)))


@inline
def copy(target: Ints, source: Ints) -> None:
    move(target, 0, source, 0, source.size)
