"""Arithmetic on a fixed number of values at once, for the two hottest loops.

Numba vectorises a loop four doubles at a time, and then waits on the long chain of operations in
a generator. Written for 16 or 32 values, several chains run side by side, and 32-bit arithmetic
gets its full width. LLVM fits these vectors to whatever registers the processor has.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic

U64, U32, F64, F32 = ir.IntType(64), ir.IntType(32), ir.DoubleType(), ir.FloatType()


def _operator(on_integers: str, on_floats: str = "", *relation: str) -> Callable[..., "Vector"]:
    def apply(self: "Vector", other: Any) -> "Vector":
        name = on_integers if isinstance(self.value.type.element, ir.IntType) else on_floats
        return self._new(getattr(self.builder, name)(*relation, self.value, self._like(other)))

    return apply


class Vector:
    """Some lanes of one type, whose operators emit code. A number stands for every lane.

    Integers wrap around and shift as unsigned. A comparison with NaN is false.
    """

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    __add__ = _operator("add", "fadd")
    __sub__ = _operator("sub", "fsub")
    __mul__ = _operator("mul", "fmul")
    __and__ = _operator("and_")
    __xor__ = _operator("xor")
    __rshift__ = _operator("lshr")
    __gt__ = _operator("icmp_signed", "fcmp_ordered", ">")
    __lt__ = _operator("icmp_signed", "fcmp_ordered", "<")

    def __rsub__(self, other: Any) -> "Vector":
        return self._new(self._like(other)) - self

    def __abs__(self) -> "Vector":
        """Of 32-bit floats."""
        bits = self._new(self.builder.bitcast(self.value, self._of(U32))) & (2**31 - 1)
        return self._new(self.builder.bitcast(bits.value, self.value.type))

    def to(self, element: Any) -> "Vector":
        """A float from a signed integer, or either kind cut to a narrower type."""
        if isinstance(self.value.type.element, ir.IntType):
            convert = "trunc" if isinstance(element, ir.IntType) else "sitofp"
        else:
            convert = "fptrunc"
        return self._new(getattr(self.builder, convert)(self.value, self._of(element)))

    def choose(self, chosen: Any, element: Any) -> "Vector":
        """Of a comparison: `chosen` where it holds, and 0 elsewhere."""
        zeros = self._new(ir.Constant(self._of(element), None))
        return self._new(self.builder.select(self.value, zeros._like(chosen), zeros.value))

    def failures(self) -> Any:
        """Of a comparison: a word whose bit k is set if it fails in lane k."""
        bits = self.builder.bitcast(self.value, ir.IntType(self.value.type.count))
        return self.builder.zext(self.builder.not_(bits), U64)

    def _new(self, value: Any) -> "Vector":
        return Vector(self.builder, value)

    def _of(self, element: Any) -> Any:
        return ir.VectorType(element, self.value.type.count)

    def _like(self, other: Any) -> Any:
        kind = self.value.type
        if isinstance(other, Vector):
            return other.value
        if not isinstance(other, ir.Value):
            return ir.Constant(kind, [other] * kind.count)
        first = self.builder.insert_element(ir.Constant(kind, None), other, U32(0))
        return self.builder.shuffle_vector(first, first, ir.Constant(self._of(U32), None))


class Lanes:
    """Makes, reads and writes the vectors of one `vectorised` function. Nothing checks an index."""

    def __init__(self, builder: Any, count: int) -> None:
        self._builder, self.count = builder, count

    def constant(self, values: Sequence[int], element: Any) -> Vector:
        return Vector(self._builder, ir.Constant(ir.VectorType(element, self.count), list(values)))

    def load(self, array: Any, start: Any, element: Any) -> Vector:
        return Vector(self._builder, self._builder.load(self._at(array, start, element), align=1))

    def store(self, array: Any, start: Any, vector: Vector) -> None:
        place = self._at(array, start, vector.value.type.element)
        self._builder.store(vector.value, place, align=1)

    def _at(self, array: Any, start: Any, element: Any) -> Any:
        pointer = ir.VectorType(element, self.count).as_pointer()
        return self._builder.bitcast(self._builder.gep(array, [start]), pointer)


@intrinsic  # type: ignore[untyped-decorator]
def trailing_zeros(context: Any, word: Any) -> Any:
    """For compiled code to call: the place of the lowest bit that is set in a word."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return word(word), emit


def vectorised(function: Callable[..., Any], count: int) -> Any:
    """For compiled code to call: `function(lanes, ...)` on so many lanes. It gives a word, or 0.

    An array must be contiguous, and is indexed as if it were flat.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        return function(Lanes(builder, count), *values) or U64(0)

    def typed(context: Any, *kinds: Any) -> Any:
        return types.uint64(*kinds), emit

    typed.__signature__ = inspect.signature(function)  # type: ignore[attr-defined]
    return intrinsic(typed)
