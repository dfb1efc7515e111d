"""From Numba's typed form of a function to LLVM's.

Numba keeps every variable and structure on the stack, and leaves it to LLVM to undo that. Writing, printing, parsing
and undoing those instructions is most of its time. Here values stay in registers, and the commonest operations
take a few instructions. All others are lowered by Numba.
"""

import operator
from collections import Counter
from functools import cache
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import analysis, callconv, cgutils, lowering
from numba.core import ir as numba_ir
from numba.np import arrayobj

from txcov.simd import calls
from txcov.simd.inference import TYPING, is_extremum
from txcov.simd.values import SHAPE, array_at, data_of, product, shape_of, stack_slot, structure

_INDEX = cgutils.intp_t


def keep_rolled(back_edge: Any) -> None:
    """Let LLVM unroll a loop only if it knows the count. Ours are short, and copies take time to compile."""
    module = back_edge.module
    hints = [module.add_metadata(["llvm.loop.unroll.runtime.disable"])]
    hints.append(module.add_metadata(["llvm.loop.interleave.count", cgutils.int32_t(1)]))
    loop = module.add_metadata([None, *hints])
    loop.operands = (loop, *hints)  # LLVM wants it to name itself
    back_edge.set_metadata("llvm.loop", loop)


def _is_plain_index(array: Any, index: Any) -> bool:
    """Whether these types are a C-contiguous array, and integers for its leading axes."""
    indices = index.types if isinstance(index, types.BaseTuple) else [index]
    whole = all(types.unliteral(kind) == types.intp for kind in indices)
    return calls.is_contiguous(array) and whole and 0 < len(indices) <= array.ndim


class Lowering(lowering.Lower):
    """Defines the function that ``calls.declare`` declares."""

    def __init__(self, context: Any, library: Any, description: Any, body: Any) -> None:
        super().__init__(context, library, description, body)
        self._target = context  # the same for every function, unlike self.context
        self._flow = analysis.compute_cfg_from_blocks(self.blocks)
        self._values: dict[str, Any] = {}
        self._in_registers = self._assigned_once()
        self._unit_ranges: dict[Any, tuple[Any, Any]] = {}
        self._checks_bounds = bool(numba.config.BOUNDSCHECK)

    def define(self, routine: calls.Routine) -> Any:
        self.function = calls.declare(self.context, self.module, routine)
        for result in self.function.args[:2]:
            result.add_attribute("noalias")
        self.builder = ir.IRBuilder(self.function.append_basic_block("entry"))
        self.fnargs, self.pyapi = calls.parameters(self.context, self.builder, routine), None
        self.blkmap = {label: self.function.append_basic_block(f"B{label}") for label in self._flow.topo_order()}
        self.builder.branch(self.blkmap[self.firstblk])
        for label, block in self.blkmap.items():  # each after those that lead to it, so that its values are known
            self.builder.position_at_end(block)
            for statement in self.blocks[label].body:
                self.loc = statement.loc
                try:
                    self.lower_inst(statement)
                except Exception as error:
                    error.add_note(f"In the kernel at {self.loc.filename}:{self.loc.line}")
                    raise
            if any(successor in self._flow.dominators()[label] for successor, _ in self._flow.successors(label)):
                keep_rolled(self.builder.block.terminator)
        return self.function

    def _assigned_once(self) -> set[str]:
        """The variables that have one assignment, which every use must pass."""
        assignments = [
            (s.target.name, label) for label, b in self.blocks.items() for s in b.find_insts(numba_ir.Assign)
        ]
        counts = Counter(name for name, _ in assignments)
        homes = {name: label for name, label in assignments if counts[name] == 1}
        dominators = self._flow.dominators()
        for label, names in analysis.compute_use_defs(self.blocks).usemap.items():
            for name in names & homes.keys():
                if homes[name] == label or homes[name] not in dominators.get(label, ()):
                    del homes[name]
        return set(homes)

    def init(self) -> None:
        """Numba's would analyse the variables too."""

    def debug_print(self, message: str) -> None:
        pass

    def lower_inst(self, statement: Any) -> None:
        if isinstance(statement, numba_ir.Assign):
            name = statement.target.name
            self.storevar(self.lower_assign(self.typeof(name), statement), name)
        elif isinstance(statement, numba_ir.Return):
            self.builder.store(self._cast_var(statement.value, self.fndesc.restype), self.function.args[0])
            self.builder.ret(callconv.RETCODE_OK)
        elif not isinstance(statement, numba_ir.Del):
            super().lower_inst(statement)

    def getvar(self, name: str) -> Any:
        if name not in self.varmap:
            self.varmap[name] = stack_slot(self.builder, self.context.get_value_type(self.typeof(name)))
        return self.varmap[name]

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._in_registers else self.builder.load(self.getvar(name))

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._in_registers:
            self._values[name] = value
            if calls.is_named(self.typeof(name)):  # stored once, where it is made, and not at every call
                value.home = calls.home_of(self.builder, value)
        else:
            self.builder.store(value, self.getvar(name))

    def lower_expr(self, kind: Any, expression: Any) -> Any:
        step = expression.op
        if step in ("pair_first", "pair_second"):
            return self.builder.extract_value(self.loadvar(expression.value.name), int(step == "pair_second"))
        if step == "getiter" and (iterable := self.loadvar(expression.value.name)) in self._unit_ranges:
            return self._count_from(kind, *self._unit_ranges[iterable])
        if step == "iternext" and self.typeof(expression.value.name) == types.range_iter64_type:
            return self._next(kind, self.loadvar(expression.value.name))
        if step == "getattr" and expression.attr == "shape" and type(self.typeof(expression.value.name)) is types.Array:
            return self.builder.extract_value(self.loadvar(expression.value.name), SHAPE)
        if step == "getattr" and calls.is_named(owner := self.typeof(expression.value.name)):
            home = calls.home_of(self.builder, self.loadvar(expression.value.name))
            field = cgutils.gep_inbounds(self.builder, home, 0, owner.fields.index(expression.attr))
            return calls.read(self.context, self.builder, kind, field)
        return super().lower_expr(kind, expression)

    def lower_call(self, kind: Any, expression: Any) -> Any:
        function, signature = self.typeof(expression.func.name), self.fndesc.calltypes[expression]
        name, returns, arguments = getattr(function, "typing_key", None), signature.return_type, signature.args

        def values() -> Any:
            return self.fold_call_args(function, signature, expression.args, expression.vararg, expression.kws)

        if name is range and returns == types.range_state64_type and len(arguments) < 3:
            bounds = (_INDEX(0), *values())[-2:]
            result = structure(self.builder, self.context.get_value_type(returns), [*bounds, _INDEX(1)])
            self._unit_ranges[result] = bounds
        elif name is len and type(arguments[0]) is types.Array:
            result = self.builder.extract_value(*values(), [SHAPE, 0])
        elif is_extremum(function, arguments):
            result = self._extremum(operator.lt if name is min else operator.gt, returns, values())
        else:
            return super().lower_call(kind, expression)
        return self.context.cast(self.builder, result, returns, kind)

    def lower_binop(self, kind: Any, expression: Any, operation: Any) -> Any:
        signature = self.fndesc.calltypes[expression]
        squared = operation is operator.pow and self.typeof(expression.rhs.name) == types.literal(2)
        if squared and signature.return_type == types.float64:
            base = self._cast_var(expression.lhs, types.float64)
            return self.context.cast(self.builder, self.builder.fmul(base, base), types.float64, kind)
        if operation is operator.mul and signature.args == (types.complex128, types.complex128):
            factors = (self._cast_var(each, types.complex128) for each in (expression.lhs, expression.rhs))
            return self.context.cast(self.builder, self._complex_product(*factors), types.complex128, kind)
        if operation is operator.pow or not all(map(_has_direct_operators, signature.args)):
            return super().lower_binop(kind, expression, operation)
        result = self._apply(operation, signature, expression.lhs, expression.rhs)
        return self.context.cast(self.builder, result, signature.return_type, kind)

    def lower_getitem(self, kind: Any, expression: Any, value: Any, index: Any, signature: Any) -> Any:
        array, returns = signature.args[0], signature.return_type
        if self._checks_bounds or not _is_plain_index(*signature.args):
            result = self._apply(operator.getitem, signature, value, index)
        else:
            address, rest = self._locate(value, index, signature)
            if rest:
                result = array_at(self.context, self.builder, returns, address, rest)
            else:
                result = arrayobj.load_item(self.context, self.builder, array, address)
        return self.context.cast(self.builder, result, returns, kind)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> Any:
        array, indices, _ = signature.args
        is_entry = _is_plain_index(array, indices) and getattr(indices, "count", 1) == array.ndim
        if self._checks_bounds or not is_entry:
            return self._apply(operator.setitem, signature, target, index, value)
        address, _ = self._locate(target, index, signature)
        return arrayobj.store_item(self.context, self.builder, array, self._cast_var(value, array.dtype), address)

    def _apply(self, operation: Any, signature: Any, *variables: Any) -> Any:
        values = [self._cast_var(*pair) for pair in zip(variables, signature.args, strict=True)]
        return _implementation(self._target, operation, signature.args)(self.builder, values)

    def _complex_product(self, x: Any, y: Any) -> Any:
        """The textbook formula. Numba's also rescues infinities, which kernels never multiply."""
        builder = self.builder
        (a, b), (c, d) = cgutils.unpack_tuple(builder, x, 2), cgutils.unpack_tuple(builder, y, 2)
        real = builder.fsub(builder.fmul(a, c), builder.fmul(b, d))
        return structure(builder, x.type, [real, builder.fadd(builder.fmul(a, d), builder.fmul(b, c))])

    def _locate(self, variable: Any, index: Any, signature: Any) -> tuple[Any, list[Any]]:
        """The address of array[index], and the lengths of the axes that are left."""
        builder, array, value = self.builder, self.loadvar(variable.name), self._cast_var(index, signature.args[1])
        indices = cgutils.unpack_tuple(builder, value) if isinstance(signature.args[1], types.BaseTuple) else [value]
        shape, offset = shape_of(builder, array), None
        for i, length in zip(indices, shape, strict=False):
            wrapped = builder.select(builder.icmp_signed("<", i, _INDEX(0)), builder.add(i, length), i)
            offset = wrapped if offset is None else builder.add(builder.mul(offset, length), wrapped)
        rest = shape[len(indices) :]
        return builder.gep(data_of(builder, array), [product(builder, [offset, *rest])], inbounds=True), rest

    def _count_from(self, kind: Any, start: Any, stop: Any) -> Any:
        """Numba's iterator for a range: the next value's address, the stop, the step, and the address of the count."""
        value, count = stack_slot(self.builder, _INDEX), stack_slot(self.builder, _INDEX)
        self.builder.store(start, value)
        self.builder.store(self.builder.sub(stop, start, flags=["nsw"]), count)
        return structure(self.builder, self.context.get_value_type(kind), [value, stop, _INDEX(1), count])

    def _next(self, kind: Any, iterator: Any) -> Any:
        builder = self.builder
        place, step, left = (builder.extract_value(iterator, field) for field in (0, 2, 3))
        value, count = builder.load(place), builder.load(left)
        builder.store(builder.add(value, step, flags=["nsw"]), place)
        builder.store(builder.sub(count, _INDEX(1), flags=["nsw"]), left)
        return structure(
            builder, self.context.get_value_type(kind), [value, builder.icmp_signed(">", count, _INDEX(0))]
        )

    def _extremum(self, beats: Any, kind: Any, values: list[Any]) -> Any:
        compare, best = self.context.get_function(beats, types.boolean(kind, kind)), values[0]
        for value in values[1:]:
            best = self.builder.select(compare(self.builder, (value, best)), value, best)
        return best


@cache
def _implementation(context: Any, operation: Any, arguments: tuple[Any, ...]) -> Any:
    """Of an operator. Numba would search for it again at each use."""
    function = TYPING.resolve_value_type(operation)
    return context.get_function(function, TYPING.resolve_function_type(function, arguments, {}))


def _has_direct_operators(kind: Any) -> bool:
    return isinstance(kind, types.Number) or hasattr(kind, "width")
