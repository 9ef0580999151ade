"""Short LLVM code for the commonest steps of a kernel, which mean just what numba's own do.

numba writes some 65 instructions to reach one element of an array, and compiles a function of its
own to multiply complex numbers. The optimiser ends at the same code, but compiling takes time in
proportion to what it starts from.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from numba import types


def add_shortcuts(context: Any) -> None:
    """Give them to the target context that numba has made for one function."""
    usual = context.get_function

    def get_function(function: Any, signature: Any, *rest: Any, **options: Any) -> Any:
        found = _shortcut(context, getattr(function, "typing_key", function), signature.args)
        if found is None:
            return usual(function, signature, *rest, **options)
        return lambda builder, values, loc=None: found(builder, *values)

    context.get_function = get_function


def _shortcut(context: Any, operation: Any, kinds: Any) -> Callable[..., Any] | None:
    if operation in (operator.mul, operator.imul) and set(kinds) == {types.complex128}:
        return _product
    if context.enable_boundscheck or operation not in (operator.getitem, operator.setitem):
        return None
    array, index, *value = kinds
    if not (isinstance(array, types.Array) and array.layout == "C" and array.aligned):
        return None
    indices = list(kinds[1]) if isinstance(index, types.BaseTuple) else [index]
    if (
        len(indices) == array.ndim
        and all(types.unliteral(kind) in (types.intp, types.uintp) for kind in indices)
        and all(isinstance(kind, types.Number) for kind in value)
    ):
        return partial(_store if value else _load, context, kinds)
    return None


def _product(builder: Any, left: Any, right: Any) -> Any:
    a, b, c, d = (builder.extract_value(value, part) for value in (left, right) for part in (0, 1))
    real = builder.fsub(builder.fmul(a, c), builder.fmul(b, d))
    imaginary = builder.fadd(builder.fmul(a, d), builder.fmul(b, c))
    return builder.insert_value(builder.insert_value(left, real, 0), imaginary, 1)


def _load(context: Any, kinds: Any, builder: Any, array: Any, index: Any) -> Any:
    address = _address(context, kinds, builder, array, index)
    return context.unpack_value(builder, kinds[0].dtype, address)


def _store(context: Any, kinds: Any, builder: Any, array: Any, index: Any, value: Any) -> None:
    value = context.cast(builder, value, kinds[2], kinds[0].dtype)
    address = _address(context, kinds, builder, array, index)
    context.pack_value(builder, kinds[0].dtype, value, address)


def _address(context: Any, kinds: Any, builder: Any, array: Any, index: Any) -> Any:
    field = context.data_model_manager[kinds[0]].get_field_position
    several, offset = isinstance(kinds[1], types.BaseTuple), None
    for axis, kind in enumerate(kinds[1] if several else [kinds[1]]):
        place = builder.extract_value(index, axis) if several else index
        size = builder.extract_value(array, [field("shape"), axis])
        if kind.signed:  # A negative index counts from the end.
            negative = builder.icmp_signed("<", place, place.type(0))
            place = builder.select(negative, builder.add(place, size), place)
        offset = place if offset is None else builder.add(builder.mul(offset, size), place)
    return builder.gep(builder.extract_value(array, field("data")), [offset])
