"""A Numba type for WIDTH numbers in one register, on LLVM's portable vectors.

A vector acts as a NumPy array of WIDTH entries does, and without the compiler it is one. So the
bodies of the functions here are their definitions. A scalar beside a vector takes the vector's
type. Complex vectors keep their real and imaginary parts apart, so no product needs a shuffle.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen

from linksim._arrays import Array

Vector = Any
"""For annotations: what `load` returns."""


def _width() -> int:
    named = numba.config.CPU_FEATURES
    features = (codegen.get_host_cpu_features() if named is None else named).split(",")
    return 16 if "+avx512f" in features else 8 if "+avx" in features else 4


WIDTH = _width()
"""Single-precision numbers in the widest register of the CPU that Numba compiles for."""

WIDEST = 16
"""A multiple of every width."""


def load(rows: Array, at: Any) -> Vector:
    """`rows` (..., WIDTH) is contiguous, and `at` is not checked."""
    return rows[at].copy()


def store(rows: Array, at: Any, value: Vector) -> None:
    """A complex value goes where `load_complex` finds it."""
    if np.iscomplexobj(value):
        rows[_parts(at)] = value.real, value.imag
    else:
        rows[at] = value


def load_complex(rows: Array, at: Any) -> Vector:
    """Number k along the last index has its parts in the rows 2k and 2k + 1."""
    return join(*rows[_parts(at)])


def _parts(at: Any) -> tuple[Any, ...]:
    *outer, k = at if isinstance(at, tuple) else (at,)
    return (*outer, slice(2 * k, 2 * k + 2))


def join(real: Vector, imag: Vector) -> Vector:
    return real + 1j * imag


def fill(value: Any) -> Vector:
    return np.full(WIDTH, value)


def lane_numbers() -> Vector:
    return np.arange(WIDTH, dtype=np.int32)


def take(table: Array, places: Vector) -> Vector:
    """`places` are not checked."""
    return table[places]


def following(low: Vector, high: Vector) -> Vector:
    """For each lane of `low` the next one, when `high` goes on where it ends."""
    return np.append(low[1:], high[0])


def preceding(low: Vector, high: Vector) -> Vector:
    """For each lane of `high` the one before."""
    return np.append(low[-1], high[:-1])


def where(condition: Vector, yes: Vector, no: Vector) -> Vector:
    """Also of scalars, so that one function can serve both."""
    return np.asarray(np.where(condition, yes, no))[()]


def floor(value: Vector) -> Vector:
    """Also of scalars."""
    return np.floor(value)


def sqrt(value: Vector) -> Vector:
    return np.sqrt(value)


def count_bits(value: Vector) -> Vector:
    return np.bitwise_count(value).astype(value.dtype)


def convert(value: Vector, dtype: Any) -> Vector:
    return value.astype(dtype)


def reinterpret(value: Vector, dtype: Any) -> Vector:
    return value.view(dtype)


def any_lane(mask: Vector) -> bool:
    return bool(mask.any())


def sum_lanes(value: Vector) -> Any:
    return value.sum()


class _Type(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"vector({dtype}, {WIDTH})")


@extending.register_model(_Type)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Type) -> None:
        part = ir.VectorType(manager.lookup(_real(kind.dtype)).get_value_type(), WIDTH)
        super().__init__(
            manager, kind, ir.LiteralStructType([part, part]) if _is_complex(kind) else part
        )


def _element(kind: Any) -> Any:
    return kind.dtype if isinstance(kind, _Type) else types.unliteral(kind)


def _real(dtype: Any) -> Any:
    return getattr(dtype, "underlying_float", dtype)


def _is_complex(kind: Any) -> bool:
    return isinstance(_element(kind), types.Complex)


def _common(*kinds: Any, complex_: bool = False) -> _Type | None:
    """The type of a result: None unless there are vectors, and all of one precision."""
    reals = {_real(kind.dtype) for kind in kinds if isinstance(kind, _Type)}
    if len(reals) != 1:
        return None
    if complex_ or any(map(_is_complex, kinds)):
        return _Type(types.complex64 if reals == {types.float32} else types.complex128)
    return _Type(*reals)


class _Emitter:
    """Writes the instructions of one call."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.ir, self.values = context, builder, values
        self.kinds, self.result = signature.args, signature.return_type

    def parts(self, index: int, dtype: Any) -> list[Any]:
        """An argument as one vector of `dtype`, or as two if it is complex."""
        kind, parts = self.kinds[index], [self.values[index]]
        if _is_complex(kind):
            parts = [self.ir.extract_value(parts[0], i) for i in range(2)]
        if isinstance(kind, _Type):
            return parts
        scalars = (self.context.cast(self.ir, p, _real(kind), _real(dtype)) for p in parts)
        return [self.shuffled(self.gathered([each]), [0] * WIDTH) for each in scalars]

    def whole(self, parts: list[Any]) -> Any:
        return cgutils.make_anonymous_struct(self.ir, parts) if len(parts) == 2 else parts[0]

    def gathered(self, scalars: list[Any]) -> Any:
        vector = ir.VectorType(scalars[0].type, WIDTH)(ir.Undefined)
        for lane, scalar in enumerate(scalars):
            vector = self.ir.insert_element(vector, scalar, cgutils.int32_t(lane))
        return vector

    def shuffled(self, vector: Any, lanes: Iterable[int], more: Any = None) -> Any:
        order = ir.VectorType(cgutils.int32_t, WIDTH)(list(lanes))
        return self.ir.shuffle_vector(vector, more or vector, order)

    def intrinsic(self, name: str, value: Any) -> Any:
        scalar = getattr(value.type, "element", value.type)
        lanes = "" if scalar is value.type else f"v{WIDTH}"
        name = f"llvm.{name}.{lanes}{scalar.intrinsic_name}"
        shape = ir.FunctionType(value.type, [value.type])
        return self.ir.call(cgutils.get_or_insert_function(self.ir.module, shape, name), [value])

    def arithmetic(self, name: str, a: Any, b: Any) -> Any:
        if isinstance(a.type.element, ir.IntType):
            return getattr(self.ir, name)(a, b)
        return getattr(self.ir, f"f{name}")(a, b, flags=["contract"])

    def pointers(self, count: int) -> list[Any]:
        """To the `count` rows that the first two arguments, an array and an index, name."""
        array, at = self.context.make_array(self.kinds[0]), self.values[1]
        array, kinds = array(self.context, self.ir, self.values[0]), self.kinds[1]
        several = isinstance(kinds, types.BaseTuple)
        at, kinds = (cgutils.unpack_tuple(self.ir, at), kinds) if several else ([at], [kinds])
        row, sizes = cgutils.intp_t(0), cgutils.unpack_tuple(self.ir, array.shape)
        for axis, (index, kind) in enumerate(zip(at, kinds, strict=True), 1):
            index = self.context.cast(self.ir, index, kind, types.intp)
            index = self.ir.mul(index, cgutils.intp_t(count if axis == len(at) else 1))
            row = self.ir.add(self.ir.mul(row, sizes[axis - 1]), index)
        vector = ir.VectorType(self.context.get_data_type(self.kinds[0].dtype), WIDTH)
        first = self.ir.gep(self.ir.bitcast(array.data, vector.as_pointer()), [row])
        return [self.ir.gep(first, [cgutils.intp_t(i)]) for i in range(count)]


_Emit = Callable[[_Emitter], Any]


def _define(
    function: Any, typer: Callable[..., Any], *signatures: tuple[Any, ...]
) -> Callable[[_Emit], _Emit]:
    """Straight into Numba's tables: an overload would cost a compilation for each signature."""

    def register(emit: _Emit) -> _Emit:
        extending.type_callable(function)(lambda _: typer)
        for signature in signatures:
            extending.lower_builtin(function, *signature)(lambda *call: emit(_Emitter(*call)))
        return emit

    return register


_ONE, _ANY = (_Type,), types.Any
_TWO = (_Type, _Type), (_Type, types.Number), (types.Number, _Type)


def _rows_type(rows: Any, at: Any, complex_: bool = False) -> _Type | None:
    axes = len(at) if isinstance(at, types.BaseTuple) else 1
    fits = rows.layout == "C" and rows.ndim == axes + 1
    return _common(_Type(rows.dtype), complex_=complex_) if fits else None


def _load(call: _Emitter) -> Any:
    return call.whole(
        [call.ir.load(p, align=1) for p in call.pointers(1 + _is_complex(call.result))]
    )


_define(load, lambda rows, at: _rows_type(rows, at), (_ANY, _ANY))(_load)
_define(load_complex, lambda rows, at: _rows_type(rows, at, True), (_ANY, _ANY))(_load)


@_define(store, lambda rows, at, v: _common(_rows_type(rows, at), v) and types.none, (_ANY,) * 3)
def _store(call: _Emitter) -> Any:
    parts = call.parts(2, call.kinds[0].dtype)
    for part, pointer in zip(parts, call.pointers(len(parts)), strict=True):
        call.ir.store(part, pointer, align=1)
    return call.context.get_dummy_value()


def _binary(name: str) -> _Emit:
    def emit(call: _Emitter) -> Any:
        a, b = (call.parts(i, call.result.dtype) for i in range(2))
        if name in ("mul", "div") and len(a) + len(b) < 4:
            return call.whole([call.arithmetic(name, x, y) for x in a for y in b])
        if name == "mul":
            rr, ri, ir_, ii = (call.arithmetic(name, x, y) for x in a for y in b)
            return call.whole([call.arithmetic("sub", rr, ii), call.arithmetic("add", ri, ir_)])
        logical = name == "ashr" and not call.result.dtype.signed
        pairs = zip(a, b, strict=True)
        return call.whole([call.arithmetic("lshr" if logical else name, *pair) for pair in pairs])

    return emit


def _comparison(symbol: str) -> _Emit:
    def emit(call: _Emitter) -> Any:
        dtype = _element(_common(*call.kinds))
        (a,), (b,) = (call.parts(i, dtype) for i in range(2))
        if isinstance(dtype, types.Float):
            return call.ir.fcmp_ordered(symbol, a, b)
        signed = getattr(dtype, "signed", False)
        return (call.ir.icmp_signed if signed else call.ir.icmp_unsigned)(symbol, a, b)

    return emit


_NAMES = {"truediv": "div", "lshift": "shl", "rshift": "ashr"}
for _name in ("add", "sub", "mul", "truediv", "and_", "or_", "xor", "lshift", "rshift"):
    for _function in (getattr(operator, _name), getattr(operator, f"i{_name.rstrip('_')}")):
        _define(_function, lambda a, b: _common(a, b), *_TWO)(_binary(_NAMES.get(_name, _name)))
for _name, _symbol in {"lt": "<", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), lambda a, b: _common(a, b) and _Type(types.boolean), *_TWO)(
        _comparison(_symbol)
    )

_define(operator.neg, lambda v: _common(v), _ONE)(
    lambda call: call.whole([call.ir.fneg(part) for part in call.parts(0, None)])
)
_define(abs, lambda v: _common(v), _ONE)(lambda call: call.intrinsic("fabs", *call.values))
_define(sqrt, lambda v: v, _ONE)(lambda call: call.intrinsic("sqrt", *call.values))
_define(floor, lambda v: v, (_ANY,))(lambda call: call.intrinsic("floor", *call.values))
_define(count_bits, lambda v: v, _ONE)(lambda call: call.intrinsic("ctpop", *call.values))
_define(join, lambda real, imag: _common(real, imag, complex_=True), *_TWO)(
    lambda call: call.whole([call.parts(i, call.result.dtype)[0] for i in range(2)])
)
_define(fill, lambda value: _Type(types.unliteral(value)), (_ANY,))(
    lambda call: call.whole(call.parts(0, call.result.dtype))
)
_define(lane_numbers, lambda: _Type(types.int32), ())(
    lambda _: ir.VectorType(cgutils.int32_t, WIDTH)(list(range(WIDTH)))
)
_define(operator.getitem, lambda v, lane: _common(v) and v.dtype, (_Type, types.Integer))(
    lambda call: call.ir.extract_element(*call.values)
)
_define(following, lambda low, high: low, (_Type, _Type))(
    lambda call: call.shuffled(call.values[0], range(1, WIDTH + 1), call.values[1])
)
_define(preceding, lambda low, high: low, (_Type, _Type))(
    lambda call: call.shuffled(call.values[0], range(WIDTH - 1, 2 * WIDTH - 1), call.values[1])
)
_define(reinterpret, lambda v, dtype: _Type(dtype.dtype), (_Type, _ANY))(
    lambda call: call.ir.bitcast(call.values[0], call.context.get_value_type(call.result))
)


@_define(any_lane, lambda mask: types.boolean, _ONE)
def _any_lane(call: _Emitter) -> Any:
    bits = call.ir.bitcast(call.values[0], ir.IntType(WIDTH))
    return call.ir.icmp_unsigned("!=", bits, bits.type(0))


@_define(sum_lanes, lambda v: v.dtype, _ONE)
def _sum_lanes(call: _Emitter) -> Any:
    total, half = call.values[0], WIDTH
    while half := half // 2:
        total = call.arithmetic(
            "add", total, call.shuffled(total, [i ^ half for i in range(WIDTH)])
        )
    return call.ir.extract_element(total, cgutils.int32_t(0))


def _where_type(condition: Any, yes: Any, no: Any) -> Any:
    return _common(yes, no) if isinstance(condition, _Type) else types.unliteral(yes)


@_define(where, _where_type, (_ANY,) * 3)
def _where(call: _Emitter) -> Any:
    if isinstance(call.result, _Type):
        yes, no = (call.parts(i, call.result.dtype)[0] for i in (1, 2))
    else:
        yes = call.values[1]
        no = call.context.cast(call.ir, call.values[2], call.kinds[2], call.result)
    return call.ir.select(call.values[0], yes, no)


@_define(convert, lambda v, dtype: _Type(dtype.dtype), (_Type, _ANY))
def _convert(call: _Emitter) -> Any:
    old, new = call.kinds[0].dtype, call.result.dtype
    if old == new:
        return call.values[0]
    if isinstance(old, types.Float) and isinstance(new, types.Float):
        name = "fpext" if new.bitwidth > old.bitwidth else "fptrunc"
    elif isinstance(old, types.Float) or isinstance(new, types.Float):
        name = "fptosi" if isinstance(old, types.Float) else "sitofp" if old.signed else "uitofp"
    else:
        name = "trunc" if new.bitwidth < old.bitwidth else "sext" if old.signed else "zext"
    return getattr(call.ir, name)(call.values[0], call.context.get_value_type(call.result))


@_define(take, lambda table, places: _Type(table.dtype), (types.Array, _Type))
def _take(call: _Emitter) -> Any:
    table = call.context.make_array(call.kinds[0])(call.context, call.ir, call.values[0]).data
    places = (call.ir.extract_element(call.values[1], cgutils.int32_t(i)) for i in range(WIDTH))
    found = [call.ir.load(call.ir.gep(table, [call.ir.zext(p, cgutils.intp_t)])) for p in places]
    if not _is_complex(call.result):
        return call.gathered(found)
    return call.whole([call.gathered([call.ir.extract_value(f, i) for f in found]) for i in (0, 1)])


for _index, _name in enumerate(("real", "imag")):

    def _part(context: Any, builder: Any, kind: Any, value: Any, index: int = _index) -> Any:
        return builder.extract_value(value, index)

    extending.lower_getattr(_Type, _name)(_part)


@extending.infer_getattr
class _Attributes(numba.core.typing.templates.AttributeTemplate):  # type: ignore[misc]
    key = _Type

    def resolve_real(self, kind: _Type) -> _Type:
        return _Type(_real(kind.dtype))

    resolve_imag = resolve_real
