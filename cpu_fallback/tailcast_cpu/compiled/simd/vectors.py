"""The vector type and its arithmetic. A scalar operand is spread over all lanes."""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16  # two AVX-512 registers of doubles, so that one's latency hides behind the other's
BYTE_LANES = 64

Vector: TypeAlias = Any  # exists in compiled code only


def primitive(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Defines a Numba intrinsic.

    Given the types of its arguments, `definition` returns a signature and a function that emits code.
    """
    defined: Callable[..., Any] = intrinsic(definition)
    return defined


class VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"{dtype}x{lanes}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector: VectorType) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.lanes))


def shuffle(builder: Any, left: Any, right: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


def call_llvm(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def spread(context: Any, builder: Any, value: Any, given: Any, wanted: VectorType) -> Any:
    if isinstance(given, VectorType):
        return value
    lane = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(context.get_value_type(wanted)(ir.Undefined), lane, ir.IntType(32)(0))
    return shuffle(builder, first, first, [0] * wanted.lanes)


def _common_vector(*operands: Any) -> VectorType | None:
    vectors = {operand for operand in operands if isinstance(operand, VectorType)}
    return vectors.pop() if len(vectors) == 1 else None


def _define(function: Any, emit: Callable[[Any, Any, Any, Any], Any], gives_mask: bool = False) -> None:
    def result_type(left: Any, right: Any) -> VectorType | None:
        vector = _common_vector(left, right)
        return VectorType(types.boolean, vector.lanes) if vector and gives_mask else vector

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _common_vector(*signature.args)
        assert vector is not None
        left, right = (
            spread(context, builder, *pair, vector) for pair in zip(values, signature.args, strict=True)
        )
        return emit(builder, vector.dtype, left, right)

    type_callable(function)(lambda context: result_type)
    for operands in (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType):
        lower_builtin(function, *operands)(lower)


def _define_arithmetic(name: str, on_integers: str, on_floats: str) -> None:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        return getattr(builder, on_floats if isinstance(dtype, types.Float) else on_integers)(left, right)

    _define(getattr(operator, f"__{name}__"), emit)
    _define(getattr(operator, f"__i{name}__"), emit)


def _define_comparison(function: Any, symbol: str) -> None:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        if isinstance(dtype, types.Float):
            return builder.fcmp_ordered(symbol, left, right)
        return (builder.icmp_signed if dtype.signed else builder.icmp_unsigned)(symbol, left, right)

    _define(function, emit, gives_mask=True)


_define_arithmetic("add", "add", "fadd")
_define_arithmetic("sub", "sub", "fsub")
_define_arithmetic("mul", "mul", "fmul")
_define_arithmetic("truediv", "", "fdiv")
_define_arithmetic("and", "and_", "")
_define_arithmetic("or", "or_", "")
_define_arithmetic("xor", "xor", "")
_define_arithmetic("lshift", "shl", "")
_define_arithmetic("rshift", "lshr", "")  # shifts zeros in, whatever the sign
_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.ge, ">=")
_define_comparison(operator.ne, "!=")


def filler(lanes: int) -> Callable[..., Any]:
    def full(_: Any, value: Any) -> Any:
        vector = VectorType(types.unliteral(value), lanes)
        return vector(value), lambda context, builder, _, values: spread(
            context, builder, values[0], value, vector
        )

    return primitive(full)


full, full_64 = filler(LANES), filler(BYTE_LANES)


@primitive
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    vector = _common_vector(chosen, otherwise) or VectorType(types.unliteral(chosen), mask.lanes)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(
            values[0],
            spread(context, builder, values[1], chosen, vector),
            spread(context, builder, values[2], otherwise, vector),
        )

    return vector(mask, chosen, otherwise), emit


def _extreme(symbol: str) -> Callable[..., Any]:
    """Defines a lane-wise minimum or maximum.

    A NaN on the left gives way to the right, so a clipped value is always a safe index.
    """

    def extreme(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            other = spread(context, builder, values[1], right, left)
            compare = builder.fcmp_ordered if isinstance(left.dtype, types.Float) else builder.icmp_signed
            return builder.select(compare(symbol, values[0], other), values[0], other)

        return left(left, right), emit

    return primitive(extreme)


minimum, maximum = _extreme("<"), _extreme(">")


def _conversion(dtype: Any, instruction: str) -> Callable[..., Any]:
    def convert(_: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(values[0], context.get_value_type(signature.return_type))

        return VectorType(dtype, vector.lanes)(vector), emit

    return primitive(convert)


widen = _conversion(types.int64, "zext")
truncate = _conversion(types.int64, "fptosi")
to_index = _conversion(types.int32, "fptosi")  # one instruction without AVX-512 too
to_single = _conversion(types.float32, "fptrunc")
bits_of = _conversion(types.int64, "bitcast")
from_bits = _conversion(types.float64, "bitcast")


def _llvm_function(name: str) -> Callable[..., Any]:
    def apply(_: Any, vector: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
            full_name = f"llvm.{name}.v{vector.lanes}f{vector.dtype.bitwidth}"
            return call_llvm(builder, full_name, values[0].type, values[0])

        return vector(vector), emit

    return primitive(apply)


floor, absolute = _llvm_function("floor"), _llvm_function("fabs")


@primitive
def multiply_add(_: Any, scalar: Any, vector: Any, addend: Any) -> Any:
    """Rounds once or twice, as suits the processor: for bounds only, never on the way to a loss."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        name = f"llvm.fmuladd.v{vector.lanes}f{vector.dtype.bitwidth}"
        factor = spread(context, builder, values[0], scalar, vector)
        return call_llvm(builder, name, factor.type, factor, *values[1:])

    return vector(scalar, vector, addend), emit
