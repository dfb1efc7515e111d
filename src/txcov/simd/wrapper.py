"""The function that Python calls: it converts the arguments, calls a routine, and converts its result or its error."""

from types import SimpleNamespace
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import callwrapper, cgutils
from numba.extending import NativeValue, models, register_model, unbox

from txcov.simd import calls
from txcov.simd.values import ITEMSIZE, itemsize, stack_slot


def define(context: Any, module: Any, routine: calls.Routine, symbol: str, name: str) -> None:
    returns, arguments = routine.signature.return_type, routine.signature.args
    passed = [_OnStack(kind) if calls.is_named(kind) else kind for kind in arguments]
    layout = context.call_conv.get_function_type(returns, passed)
    adapter = cgutils.get_or_insert_function(module, layout, module.get_unique_name("adapter"))
    adapter.linkage = "internal"
    builder = ir.IRBuilder(adapter.append_basic_block())
    values = list(context.call_conv.decode_arguments(builder, passed, adapter))
    for i, kind in enumerate(passed):
        if isinstance(kind, _OnStack):
            values[i] = calls.read(context, builder, kind.contents, kind.pointer(context, builder, values[i]))
    result = calls.call(context, builder, routine, values)
    context.call_conv.return_value(builder, context.get_return_value(builder, returns, result))

    description = SimpleNamespace(llvm_cpython_wrapper_name=symbol, qualname=name, argtypes=passed, restype=returns)
    _Wrapper(context, module, adapter, description, None, None, release_gil=True).build()


class _Wrapper(callwrapper.PyCallWrapper):
    def get_env(self, api: Any, builder: Any) -> None:
        """Kernels hold no Python objects, so they need no environment to keep them in."""


class _OnStack(calls.AddressOf):
    """A named tuple that is converted straight into memory. LLVM is slow to compile a state's arrays as values."""


register_model(_OnStack)(models.OpaqueModel)


@unbox(_OnStack)
def _unbox(kind: _OnStack, instance: Any, c: Any) -> Any:
    place = stack_slot(c.builder, c.context.get_value_type(kind.contents))
    failed = _convert(c, kind.contents, instance, place)
    with cgutils.if_unlikely(c.builder, failed):
        c.pyapi.err_set_string("PyExc_TypeError", "A named tuple's fields are not of the kinds that were compiled.")
    return NativeValue(c.builder.bitcast(place, cgutils.voidptr_t), is_error=failed)


def _convert(c: Any, kind: Any, instance: Any, address: Any) -> Any:
    """Emit code that leaves a Python object at an address, and tells whether that failed."""
    builder = c.builder
    if isinstance(kind, types.Array):
        status = c.pyapi.numba_array_adaptor(instance, builder.bitcast(address, cgutils.voidptr_t))
        size = builder.load(cgutils.gep_inbounds(builder, address, 0, ITEMSIZE))
        misfit = builder.icmp_signed("!=", size, size.type(itemsize(kind)))
        return builder.select(cgutils.is_null(builder, status), misfit, cgutils.true_bit)
    if not calls.is_named(kind):
        native = c.unbox(kind, instance)
        builder.store(native.value, address)
        return native.is_error
    failed = cgutils.false_bit
    for i, field in enumerate(kind):
        item, place = c.pyapi.tuple_getitem(instance, i), cgutils.gep_inbounds(builder, address, 0, i)
        failed = builder.or_(failed, _convert(c, field, item, place))
    return failed
