"""Running a PyTensor graph as a straight line of NumPy calls, by partial evaluation.

Numba takes a minute or more to compile one of these posteriors, which then samples in seconds. This
back end needs no compiler:

1. It evaluates the graph once on an example input. That fixes every shape, and every value that
   does not depend on the input.
2. For each node that does depend on the input, it writes a line of Python such as `v7 = v3 * c2`.
3. It joins the lines into the source of one function.

An array of one element is held as a NumPy scalar, on which arithmetic is ten times as fast.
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

# These scalar operations are written as Python's operators, which are faster than NumPy's
# functions.
_OPERATORS = {"add": " + ", "mul": " * ", "sub": " - ", "true_div": " / ", "pow": " ** "}
# These operations return their first input unchanged.
_PASS_THROUGH = (
    "Identity",
    "DisconnectedGrad",
    "SpecifyShape",
    "ViewOp",
    "Assert",
    "CheckAndRaise",
)
# These operations only select, repeat or reorder the elements of their first input.
_REARRANGING = ("DimShuffle", "Reshape", "Subtensor", "AdvancedSubtensor", "Alloc")
# These operations return a shape, which is the same for every input.
_SHAPE_QUERIES = ("Shape", "Shape_i")
# This operation broadcasts its second input to the shape of its first, whose values it ignores.
_BROADCAST = "Second"


def lower(position: Any, outputs: Sequence[Any], example: Array) -> Callable[[Array], list[Array]]:
    """Return a function from a value of `position`, shaped like `example`, to the outputs."""
    graph = FunctionGraph([position], list(outputs))
    MergeOptimizer().rewrite(graph)
    program = _Program(graph.inputs[0], example)
    for node in graph.toposort():
        program.add(node)
    return program.function(graph.outputs)


class _Program:
    """The source of a function, as it is built up from the nodes of a graph."""

    def __init__(self, position: Any, example: Array) -> None:
        self.example_values = {position: example}
        """The value of each variable of the graph at the example input."""
        self.names = {position: "position"}
        """The name in the source of each variable that depends on the input."""
        self.constants: dict[str, Any] = {}
        """The arrays and functions that the source refers to, by name."""
        self.lines: dict[str, str] = {}
        """The name that each expression is assigned to. A repeated expression is computed once."""

    def add(self, node: Any) -> None:
        """Evaluate a node on the example, and write its line if it depends on the input."""
        (output,) = node.outputs
        inputs = [self._example_value(variable) for variable in node.inputs]
        self.example_values[output] = _evaluate(node, inputs)
        operation = _operation_name(node)
        inputs_read = node.inputs[1:] if operation == _BROADCAST else node.inputs
        depends_on_input = any(variable in self.names for variable in inputs_read)
        if operation in _SHAPE_QUERIES or not depends_on_input:
            return
        expression = self._expression(node, operation, inputs)
        if not expression.isidentifier():
            expression = self.lines.setdefault(expression, f"v{len(self.lines)}")
        self.names[output] = expression

    def function(self, outputs: Sequence[Any]) -> Callable[[Array], list[Array]]:
        """Compile the lines so far into a function that returns these variables."""
        body = [f"{name} = {expression}" for expression, name in self.lines.items()]
        body.append(f"return [{', '.join(map(self._in_full_shape, outputs))}]")
        exec("\n ".join(["def run(position):", *body]), self.constants)
        run: Callable[[Array], list[Array]] = self.constants["run"]
        return run

    def _example_value(self, variable: Any) -> Array:
        return variable.data if isinstance(variable, Constant) else self.example_values[variable]

    def _constant(self, value: Any) -> str:
        """Make a value available to the source, and return its name there."""
        name = f"c{len(self.constants)}"
        self.constants[name] = value
        return name

    def _name(self, variable: Any) -> str:
        """Return the source for a variable, which is a scalar if it has one element."""
        if variable in self.names:
            return self.names[variable]
        value = np.asarray(self._example_value(variable))
        return self._constant(np.float64(value.item()) if value.size == 1 else value)

    def _in_full_shape(self, variable: Any) -> str:
        """Return the source for a variable in its full shape, even if it has one element."""
        if variable not in self.names:
            return self._constant(self._example_value(variable))
        return f"{self.names[variable]}.reshape({self.example_values[variable].shape})"

    def _expression(self, node: Any, operation: str, inputs: list[Array]) -> str:
        """Return the source that computes a node. `inputs` are its inputs' example values."""
        result = self.example_values[node.outputs[0]]
        first = node.inputs[0]
        as_scalar = ".flat[0]" if result.size == 1 else ""
        if operation in _PASS_THROUGH:
            return self._name(first)
        if operation == _BROADCAST:
            sources = np.broadcast_to(_flat_indices(inputs[1]), result.shape)
            return self._gather(node.inputs[1], sources)
        if operation in _REARRANGING:
            # Run on the indices of its input, the operation shows where each element comes from.
            sources = _evaluate(node, [_flat_indices(inputs[0]), *inputs[1:]]).astype(int)
            return self._gather(first, sources)
        if operation == "Sum":
            if inputs[0].size == result.size:  # It sums only over axes of length 1.
                return self._gather(first, _flat_indices(result))
            axis = None if result.size == 1 else node.op.axis
            return f"{self._constant(np.add.reduce)}({self._name(first)}, {axis})"
        if operation == "IncSubtensor" and not node.op.set_instead_of_inc:
            slices = pt.subtensor.indices_from_subtensor(inputs[2:], node.op.idx_list)
            add = self._constant(partial(_add_at, _flat_indices(result)[slices]))
            return f"{add}({self._in_full_shape(first)}, {self._name(node.inputs[1])}){as_scalar}"
        if isinstance(node.op, pt.elemwise.Elemwise):
            return self._elementwise(node.op.scalar_op, node.inputs)
        # Any other operation is left to PyTensor's own Python version of it.
        perform = self._constant(lambda *values: _evaluate(node, values))
        return f"{perform}({', '.join(map(self._in_full_shape, node.inputs))}){as_scalar}"

    def _elementwise(self, scalar_op: Any, inputs: Sequence[Any]) -> str:
        """Return the source that applies a scalar operation to each element of its inputs."""
        if str(scalar_op) == "mul":
            inputs = [factor for factor in inputs if not self._is_idle_factor(factor, inputs)]
        names = [self._name(variable) for variable in inputs]
        if operator := _OPERATORS.get(str(scalar_op)):
            return operator.join(names)
        return f"{self._constant(_numpy_function(scalar_op))}({', '.join(names)})"

    def _is_idle_factor(self, factor: Any, factors: Sequence[Any]) -> bool:
        """Say whether a factor is a constant 1 that does not even change the product's shape.

        Gradients are full of these.
        """
        value = self._example_value(factor)
        if factor in self.names or (value != 1).any():
            return False
        varying = [np.shape(self._example_value(other)) for other in factors if other in self.names]
        return np.broadcast_shapes(np.shape(value), *varying) == np.broadcast_shapes(*varying)

    def _gather(self, variable: Any, indices: Array) -> str:
        """Return the cheapest source for the elements of a variable at these flat indices."""
        name = self._name(variable)
        value = self._example_value(variable)
        if value.size == 1:
            if indices.size == 1:
                return name
            return f"{name} * {self._constant(np.ones(indices.shape))}"
        if np.array_equal(indices.ravel(), np.arange(value.size)):
            return name if indices.shape == value.shape else f"{name}.reshape({indices.shape})"
        return f"{name}.take({indices.item() if indices.size == 1 else self._constant(indices)})"


def _flat_indices(array: Array) -> Array:
    """Return an array of the same shape that holds each element's flat index."""
    return np.arange(array.size).reshape(array.shape)


def _add_at(indices: Array, base: Array, added: Array) -> Array:
    """Return a copy of `base` with `added` added at these flat indices."""
    total = base.astype(float, order="C")
    total.ravel()[indices] += added
    return total


def _operation_name(node: Any) -> str:
    is_elementwise = isinstance(node.op, pt.elemwise.Elemwise)
    return type(node.op.scalar_op if is_elementwise else node.op).__name__


def _numpy_function(scalar_op: Any) -> Any:
    """Return the NumPy or SciPy function of a scalar operation. Every cast is to a double."""
    if type(scalar_op).__name__ == "Cast":
        return lambda x: x * np.float64(1)
    module, _, name = scalar_op.nfunc_spec[0].rpartition(".")
    return getattr(special if module else np, name)


def _evaluate(node: Any, inputs: Sequence[Array]) -> Array:
    """Run a node of one output on these values, by PyTensor's own Python version of it."""
    storage: list[list[Array]] = [[None]]
    node.op.perform(node, list(inputs), storage)
    return np.asarray(storage[0][0])
