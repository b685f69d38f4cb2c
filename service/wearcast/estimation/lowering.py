"""Running a PyTensor graph as a straight line of NumPy calls.

Numba takes a minute or more to compile one of these posteriors, which then samples in seconds.
This back end needs no compiler. It evaluates the graph once, which fixes every shape and every
value that does not depend on the input, and writes down the calls that are left.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import Constant, FunctionGraph
from pytensor.graph.rewriting.basic import MergeOptimizer
from scipy import special

from wearcast.numerics.arrays import Array

_INFIX = {"add": " + ", "mul": " * ", "sub": " - ", "true_div": " / ", "pow": " ** "}
_ALIASES = ("Identity", "DisconnectedGrad", "SpecifyShape", "ViewOp", "Assert", "CheckAndRaise")
_REARRANGING = ("DimShuffle", "Reshape", "Subtensor", "AdvancedSubtensor", "Alloc")
_SHAPES = ("Shape", "Shape_i")


def lower(position: Any, outputs: Sequence[Any], example: Array) -> Callable[[Array], list[Array]]:
    """A function from a value of `position`, shaped like `example`, to those of `outputs`."""
    graph = FunctionGraph([position], list(outputs))
    MergeOptimizer().rewrite(graph)
    program = _Program(graph.inputs[0], example)
    for node in graph.toposort():
        program.add(node)
    return program.function(graph.outputs)


class _Program:
    """An array of one element is held as a scalar, on which arithmetic is ten times as fast."""

    def __init__(self, position: Any, example: Array) -> None:
        self.values = {position: example}
        self.names = {position: "position"}
        """Of the variables that depend on the input."""
        self.constants: dict[str, Any] = {}
        self.lines: dict[str, str] = {}
        """From each expression to the name of its value."""

    def add(self, node: Any) -> None:
        (output,) = node.outputs
        inputs = [self.value(each) for each in node.inputs]
        self.values[output] = _evaluate(node, inputs)
        operation = _operation(node)
        varying = [each in self.names for each in node.inputs]
        if operation in _SHAPES or not any(varying[1:] if operation == "Second" else varying):
            return
        expression = self._expression(node, operation, inputs)
        if not expression.isidentifier():
            expression = self.lines.setdefault(expression, f"v{len(self.lines)}")
        self.names[output] = expression

    def function(self, outputs: Sequence[Any]) -> Callable[[Array], list[Array]]:
        body = [f"{name} = {expression}" for expression, name in self.lines.items()]
        body.append(f"return [{', '.join(self._shaped(each) for each in outputs)}]")
        exec("\n ".join(["def run(position):", *body]), self.constants)
        run: Callable[[Array], list[Array]] = self.constants["run"]
        return run

    def value(self, variable: Any) -> Array:
        return variable.data if isinstance(variable, Constant) else self.values[variable]

    def _constant(self, value: Any) -> str:
        name = f"c{len(self.constants)}"
        self.constants[name] = value
        return name

    def _name(self, variable: Any) -> str:
        if variable in self.names:
            return self.names[variable]
        value = np.asarray(self.value(variable))
        return self._constant(np.float64(value.item()) if value.size == 1 else value)

    def _shaped(self, variable: Any) -> str:
        if variable not in self.names:
            return self._constant(self.value(variable))
        return f"{self.names[variable]}.reshape({self.values[variable].shape})"

    def _expression(self, node: Any, operation: str, inputs: list[Array]) -> str:
        result, first = self.values[node.outputs[0]], node.inputs[0]
        if operation in _ALIASES:
            return self._name(first)
        if operation == "Second":
            places = np.arange(inputs[1].size).reshape(inputs[1].shape)
            return self._gather(node.inputs[1], np.broadcast_to(places, result.shape))
        if operation in _REARRANGING:
            places = np.arange(inputs[0].size).reshape(inputs[0].shape)
            return self._gather(first, _evaluate(node, [places, *inputs[1:]]).astype(int))
        if operation == "Sum":
            if inputs[0].size == result.size:
                return self._gather(first, np.arange(result.size).reshape(result.shape))
            axis = None if result.size == 1 else node.op.axis
            return f"{self._constant(np.add.reduce)}({self._name(first)}, {axis})"
        if operation == "IncSubtensor" and not node.op.set_instead_of_inc:
            places = np.arange(result.size).reshape(result.shape)
            indices = pt.subtensor.indices_from_subtensor(inputs[2:], node.op.idx_list)
            call = self._constant(partial(_added_at, places[indices]))
            suffix = ".flat[0]" if result.size == 1 else ""
            return f"{call}({self._shaped(first)}, {self._name(node.inputs[1])}){suffix}"
        if isinstance(node.op, pt.elemwise.Elemwise):
            return self._elementwise(node.op.scalar_op, node.inputs)
        call = self._constant(lambda *inputs: _evaluate(node, inputs))
        suffix = ".flat[0]" if result.size == 1 else ""
        return f"{call}({', '.join(map(self._shaped, node.inputs))}){suffix}"

    def _elementwise(self, scalar_op: Any, inputs: Sequence[Any]) -> str:
        if str(scalar_op) == "mul":
            inputs = [each for each in inputs if each in self.names or self._matters(each, inputs)]
        names = [self._name(each) for each in inputs]
        if symbol := _INFIX.get(str(scalar_op)):
            return symbol.join(names)
        return f"{self._constant(_ufunc(scalar_op))}({', '.join(names)})"

    def _matters(self, factor: Any, among: Sequence[Any]) -> bool:
        """Gradients are full of factors of one, most of which do not even broadcast."""
        shapes = [np.shape(self.value(each)) for each in among if each in self.names]
        whole = np.broadcast_shapes(np.shape(self.value(factor)), *shapes)
        return bool((self.value(factor) != 1).any()) or whole != np.broadcast_shapes(*shapes)

    def _gather(self, source: Any, places: Array) -> str:
        """The elements of `source` at these flat places."""
        name, value = self._name(source), self.value(source)
        if value.size == 1:
            return name if places.size == 1 else f"{name} * {self._constant(np.ones(places.shape))}"
        if np.array_equal(places.ravel(), np.arange(value.size)):
            return name if places.shape == value.shape else f"{name}.reshape({places.shape})"
        return f"{name}.take({places.item() if places.size == 1 else self._constant(places)})"


def _added_at(places: Array, base: Array, added: Array) -> Array:
    total = base.astype(float, order="C")
    total.ravel()[places] += added
    return total


def _operation(node: Any) -> str:
    elementwise = isinstance(node.op, pt.elemwise.Elemwise)
    return type(node.op.scalar_op if elementwise else node.op).__name__


def _ufunc(scalar_op: Any) -> Any:
    if type(scalar_op).__name__ == "Cast":
        return lambda x: x * np.float64(1)
    module, _, name = scalar_op.nfunc_spec[0].rpartition(".")
    return getattr(special if module else np, name)


def _evaluate(node: Any, inputs: Sequence[Array]) -> Array:
    storage: list[list[Array]] = [[None]]
    node.op.perform(node, list(inputs), storage)
    return np.asarray(storage[0][0])
