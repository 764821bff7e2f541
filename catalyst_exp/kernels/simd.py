"""Packs of 16 float64 lanes for numba, which kernels combine with the ordinary operators.

A pack is one of LLVM's generic vectors, so it becomes AVX-512, AVX2, NEON or scalar code as the CPU
allows. Spelling out the lanes lets a loop prefetch as it goes, and fixes the order of every sum
without `fastmath`. Sixteen float32 entries of a row are one cache line.
"""

import ctypes
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, overload, register_model

from catalyst_exp.arrays import Array

Pack: TypeAlias = Any  # exists only inside compiled code

LANES = 16
# Whether kernels are compiled for AVX-512. To numba it is a constant, so the branch that is not taken costs nothing.
HAS_MASK_REGISTERS = "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2].split(",")
I32 = ir.IntType(32)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_LANE_NUMBERS = ir.VectorType(I32, LANES)(list(range(LANES)))
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)


def unfilled(size: int) -> Array:
    """Room for `size` numbers, on a cache line's edge."""
    memory = np.empty(size + 8)
    first = ctypes.addressof(ctypes.c_char.from_buffer(memory.data))  # NumPy's own ways take three times as long
    start = -first % 64 // 8
    return memory[start : start + size]


def aligned(p: int, values: Array | float = 0.0) -> Array:
    """A working vector of length `p`, on a cache line's edge and zero-padded to whole packs."""
    vector = unfilled(-(-p // LANES) * LANES)
    vector[:p], vector[p:] = values, 0.0
    return vector


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Pack")


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)  # type: ignore[no-untyped-call]


_PACK = _PackType()


def broadcast(builder: Any, scalar: Any, lanes: int = LANES) -> Any:
    single = builder.insert_element(ir.VectorType(scalar.type, lanes)(ir.Undefined), scalar, I32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(I32, lanes)([0] * lanes))


def address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, pointee: Any = None) -> Any:
    """A pointer to entry `index` of a contiguous array, by default to the pack that starts there."""
    pointer = builder.gep(context.make_array(array_type)(context, builder, array).data, [index])
    pointee = pointee or ir.VectorType(context.get_data_type(array_type.dtype), LANES)
    return builder.bitcast(pointer, pointee.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _as_pack(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    return value if kind == _PACK else broadcast(builder, context.cast(builder, value, kind, types.float64))


def _widen(builder: Any, lanes: Any) -> Any:
    wide = ir.VectorType(ir.DoubleType(), lanes.type.count)
    return lanes if lanes.type == wide else builder.fpext(lanes, wide)


def _part(builder: Any, lanes: Any, start: int, count: int) -> Any:
    return builder.shuffle_vector(lanes, lanes, ir.VectorType(I32, count)(list(range(start, start + count))))


def _align_stack(builder: Any) -> None:
    """Align the stack, at no instruction. A register spilled across two pages would halve a sweep's speed."""
    slot = cgutils.alloca_once(builder, I32)
    slot.align = 32
    builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], side_effect=True)


def _lanewise(emit: Callable[..., Any]) -> Any:
    """An operation on two operands, each a pack or a number."""

    def define(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = zip(values, signature.args, strict=True)
            return emit(builder, *(_as_pack(context, builder, value, kind) for value, kind in operands))

        return _PACK(a, b), generate

    return intrinsic(define)


def _define_operator(name: str, instruction: str) -> None:
    operation = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))

    def choose(a: Any, b: Any) -> Any:
        def apply(a: Any, b: Any) -> Any:
            return operation(a, b)

        return apply if _PACK in (a, b) else None

    for spelling in (name, f"i{name}"):
        overload(getattr(operator, spelling), jit_options={"forceinline": True})(choose)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_operator(_name, _instruction)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), b, a)


# A NaN in the first operand comes through, so that a diverged run stays visible.
maximum = _lanewise(_larger)
minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), b, a))
copysign = _lanewise(lambda builder, a, b: _call(builder, f"llvm.copysign.v{LANES}f64", _DOUBLES, a, b))


@_lanewise
def ldexp(builder: Any, a: Any, k: Any) -> Any:
    """a·2^k, for whole k in [−1022, 1023]."""
    whole = builder.sext(builder.fptosi(k, ir.VectorType(I32, LANES)), _INTEGERS)
    exponent = builder.add(whole, _INTEGERS([1023] * LANES))
    return builder.fmul(a, builder.bitcast(builder.shl(exponent, _INTEGERS([52] * LANES)), _DOUBLES))


def _splat(_: Any, value: Any) -> Any:
    """A pack with `value` in every lane."""
    return _PACK(value), lambda context, builder, _, values: _as_pack(context, builder, values[0], value)


def _load(_: Any, array: Any, j: Any) -> Any:
    """Entries j to j + 15 of an array that holds whole packs."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return _widen(builder, builder.load(address(context, builder, array, *values), align=4))

    return _PACK(array, types.intp), generate


def _entries(_: Any, row: Any, j: Any) -> Any:
    """Entries j to j + 15 of a row of any length, with zeros past its end. No memory beyond it is read."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        left = builder.sub(context.make_array(row)(context, builder, values[0]).nitems, values[1])
        pointer, entry = address(context, builder, row, *values), context.get_data_type(row.dtype)
        result = cgutils.alloca_once(builder, _DOUBLES)
        with builder.if_else(builder.icmp_signed(">=", left, left.type(LANES)), likely=True) as (whole, last):
            with whole:
                # Two half loads can each be widened straight from memory, which saves a shuffle.
                half = builder.bitcast(pointer, ir.VectorType(entry, LANES // 2).as_pointer())
                halves = [_widen(builder, builder.load(builder.gep(half, [I32(k)]), align=4)) for k in (0, 1)]
                builder.store(builder.shuffle_vector(*halves, _LANE_NUMBERS), result)
            with last:
                wanted = builder.icmp_signed("<", _LANE_NUMBERS, broadcast(builder, builder.trunc(left, I32)))
                lanes, name = ir.VectorType(entry, LANES), f"llvm.masked.load.v{LANES}f{row.dtype.bitwidth}.p0"
                rest = _widen(builder, _call(builder, name, lanes, pointer, I32(4), wanted, lanes(None)))
                if not HAS_MASK_REGISTERS:  # LLVM would merge the branches' widening, and so move it off the loads
                    rest = _call(builder, f"llvm.arithmetic.fence.v{LANES}f64", _DOUBLES, rest)
                    _align_stack(builder)
                builder.store(rest, result)
        return builder.load(result)

    return _PACK(row, types.intp), generate


def _store(_: Any, array: Any, j: Any, pack: Any) -> Any:
    """Write a pack to entries j to j + 15, rounded to the array's type."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        lanes = values[2]
        if array.dtype == types.float32:
            lanes = builder.fptrunc(lanes, ir.VectorType(ir.FloatType(), LANES))
        builder.store(lanes, address(context, builder, array, values[0], values[1]), align=4)

    return types.void(array, types.intp, pack), generate


def _flags(context: Any, builder: Any, mask_type: Any, mask: Any, j: Any) -> Any:
    word = address(context, builder, mask_type, mask, builder.udiv(j, j.type(LANES)), ir.IntType(LANES))
    return builder.bitcast(builder.load(word), ir.VectorType(ir.IntType(1), LANES))


def _keep(_: Any, pack: Any, mask: Any, j: Any) -> Any:
    """Zero the lanes that a mask drops from entry j on. It has a bit an entry under AVX-512, and else a word."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if HAS_MASK_REGISTERS:
            return builder.select(_flags(context, builder, mask, *values[1:]), values[0], _DOUBLES(None))
        words = builder.sext(builder.load(address(context, builder, mask, *values[1:]), align=2), _INTEGERS)
        return builder.bitcast(builder.and_(builder.bitcast(values[0], _INTEGERS), words), _DOUBLES)

    return _PACK(pack, mask, types.intp), generate


def _add_where(_: Any, total: Any, a: Any, b: Any, mask: Any, j: Any) -> Any:
    """total + a·b in the lanes that a mask keeps, and total in the others. It is one instruction, for AVX-512 only."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        product = builder.fmul(values[1], _as_pack(context, builder, values[2], b), flags=["contract"])
        added = builder.fadd(values[0], product, flags=["contract"])
        return builder.select(_flags(context, builder, mask, *values[3:]), added, values[0])

    return _PACK(total, a, b, mask, types.intp), generate


def _add_folded(_: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a·b for a pack that is only ever summed. It gathers in four lanes, to take one register under AVX2."""

    def generate(_context: Any, builder: Any, _: Any, values: Any) -> Any:
        sums = _part(builder, values[0], 0, 4)
        for start in range(0, LANES, 4):
            a_part, b_part = (_part(builder, value, start, 4) for value in values[1:])
            sums = builder.fadd(sums, builder.fmul(a_part, b_part, flags=["contract"]), flags=["contract"])
        then_zeros = ir.VectorType(I32, LANES)([min(lane, 4) for lane in range(LANES)])
        return builder.shuffle_vector(sums, sums.type(None), then_zeros)

    return _PACK(total, a, b), generate


def _reduction(emit: Callable[..., Any]) -> Any:
    """An operation that makes one number of the lanes, by halving."""

    def define(_: Any, pack: Any) -> Any:
        def generate(_context: Any, builder: Any, _: Any, values: Any) -> Any:
            lanes = values[0]
            while half := lanes.type.count // 2:
                lanes = emit(builder, _part(builder, lanes, 0, half), _part(builder, lanes, half, half))
            return builder.extract_element(lanes, I32(0))

        return types.float64(pack), generate

    return intrinsic(define)


def _prefetcher(count: int) -> Any:
    """An operation that starts moving `count` entries from j into the second-level cache. It never faults."""

    def define(_: Any, array: Any, j: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
            start = address(context, builder, array, values[0], values[1], ir.IntType(8))
            for offset in range(0, count * array.dtype.bitwidth // 8, 64):
                line = builder.gep(start, [I32(offset)])
                _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, I32(0), I32(2), I32(1))

        return types.void(array, types.intp), generate

    return intrinsic(define)


def _rolled(_: Any) -> Any:
    """Keeps LLVM from unrolling the loop that it stands in. It makes no instruction.

    A sparse row is short and of any length, so every remainder loop would cost a mispredicted branch.
    """

    def generate(_context: Any, builder: Any, _: Any, _values: Any) -> None:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)

    return types.void(), generate


rolled: Any = intrinsic(_rolled)
splat: Any = intrinsic(_splat)
load: Any = intrinsic(_load)
entries: Any = intrinsic(_entries)
store: Any = intrinsic(_store)
keep: Any = intrinsic(_keep)
add_where: Any = intrinsic(_add_where)
add_folded: Any = intrinsic(_add_folded)
total = _reduction(lambda builder, a, b: builder.fadd(a, b))
largest = _reduction(_larger)
prefetch = _prefetcher(1)
prefetch_pack = _prefetcher(LANES)
