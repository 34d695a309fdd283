"""Read the bytecode of lambdas used as categories, so stored studies can recognise them."""

import dis
import heapq
import inspect
import re
import sys
from collections.abc import Iterator
from types import CodeType

PYTHON = "{}.{}".format(*sys.version_info)  # Stored bytecode hashes are kept per version.

_LOADS = ("LOAD_CONST", "LOAD_SMALL_INT", "LOAD_COMMON_CONSTANT", "RETURN_CONST", "KW_NAMES")
_JUMPS = frozenset(dis.hasjrel)
# Instructions to ignore: they vary with the source's formatting, and not with its behaviour.
_IMMATERIAL = ("NOP", "EXTENDED_ARG", "NOT_TAKEN", "PUSH_NULL")


def operations(code: CodeType) -> list[object]:
    """List a code object's instructions, without its file, line numbers, name or docstring."""
    steps: list[tuple[str, object, bool]] = []
    # The index in `steps` of each bytecode offset, by which jumps name their targets.
    places: dict[object, int] = {}
    for each in dis.get_instructions(code):
        places[each.offset] = len(steps)
        name = each.opname.replace("LOAD_METHOD", "LOAD_ATTR").replace("_BORROW", "")
        value = code.co_consts[each.arg or 0] if each.opcode in dis.hasconst else each.argval
        # Python fuses two loads or stores of locals on one source line. Split them again.
        if len(pair := re.findall("(?:LOAD|STORE)_FAST", name)) == 2:
            steps += [(*half, False) for half in zip(pair, value, strict=True)]
        elif name not in _IMMATERIAL:
            value = operations(value) if inspect.iscode(value) else value
            steps.append((name, value, each.opcode in _JUMPS))
    arguments = code.co_varnames[: code.co_argcount]
    return [arguments, *((name, places[arg] if jumps else arg) for name, arg, jumps in steps)]


def own_tables(code: CodeType) -> tuple[tuple[str, ...], list[object]]:
    """Return a function's ``co_names`` and ``co_consts``, without nested code objects."""
    return code.co_names, [each for each in code.co_consts if not inspect.iscode(each)]


def tables_of_3_11(code: CodeType) -> tuple[tuple[str, ...], list[object]]:
    """Return a function's ``co_names`` and ``co_consts`` as Python 3.11 would compile them.

    That version lists the docstring or None, and then each constant in the order of its first
    use. Later versions keep small integers in the instructions and compile comprehensions inline,
    so there the tables are rebuilt from the instructions.
    """
    if sys.version_info < (3, 12):
        return own_tables(code)
    steps = _as_written(_with_keys_joined(list(dis.get_instructions(code))))
    names = dict.fromkeys(each.argval for each in steps if each.opcode in dis.hasname)
    constants = [_docstring(code), *(value for each in steps for value in _constants(each))]
    return tuple(names), list({repr(value): value for value in constants}.values())


def _constants(step: dis.Instruction) -> Iterator[object]:
    # A jump that tests "is None" stands for the constant None in the source.
    if step.opname.endswith("_NONE"):
        yield None
    elif step.opname in _LOADS and not (inspect.iscode(step.argval) or callable(step.argval)):
        yield from _without_slices(step.argval)


def _without_slices(value: object) -> list[object]:
    """Split an index such as ``[:, 1]`` into its parts. Python 3.14 stores it as one constant."""
    if isinstance(value, slice):
        return [value.start, value.stop] + ([] if value.step is None else [value.step])
    if isinstance(value, tuple) and slice in map(type, value):
        return [part for item in value for part in _without_slices(item)]
    return [value]


def _docstring(code: CodeType) -> str | None:
    """Return a function's docstring with the indentation that Python 3.13 and later strip."""
    # Before Python 3.14, the first constant is always the docstring or None.
    flag = getattr(inspect, "CO_HAS_DOCSTRING", None)
    text = code.co_consts[0] if flag is None or code.co_flags & flag else None
    if text is None or sys.version_info < (3, 13):
        return text
    first = code.co_firstlineno
    columns = [column for line, _, column, _ in code.co_positions() if column and line != first]
    # Guess the body's indentation. Round down, as code may start after a keyword like ``return``.
    indent = min(columns, default=0) // 4 * 4
    return re.sub(r"\n(?!\n)", "\n" + " " * indent, text)


def _with_keys_joined(steps: list[dis.Instruction]) -> list[dis.Instruction]:
    """Load the constant keys of each dict as one tuple after its values, as before Python 3.14."""
    joined = {each.offset: each for each in steps}
    stack: list[dis.Instruction] = []  # The instruction that made each value on the stack.
    # The simulated stack at the target of each jump.
    stack_at: dict[int, list[dis.Instruction]] = {}
    for each in steps:
        stack = stack_at.get(each.offset, stack)
        if each.opname == "BUILD_MAP" and each.argval > 1:
            keys = stack[-2 * each.argval :: 2]
            if all(key.opname in _LOADS for key in keys):
                joined |= {key.offset: key._replace(opname="NOP") for key in keys}
                values = tuple(key.argval for key in keys)
                joined[each.offset] = each._replace(opname="LOAD_CONST", argval=values)
        if each.opcode in _JUMPS:
            stack_at[each.argval] = _after(stack, each, jump=True)
        stack = _after(stack, each, jump=False)
    return list(joined.values())


def _after(
    stack: list[dis.Instruction], step: dis.Instruction, jump: bool
) -> list[dis.Instruction]:
    """Simulate the stack after an instruction. Most replace the top value, and some only pop."""
    depth = max(len(stack) + dis.stack_effect(step.opcode, step.arg, jump=jump), 0)
    if step.opname.startswith(("POP_", "JUMP", "NOP", "NOT_TAKEN", "EXTENDED_ARG")):
        return stack[:depth]
    below = stack[: max(depth - 1, 0)]
    return below + [step] * (depth - len(below))


def _as_written(steps: list[dis.Instruction]) -> list[dis.Instruction]:
    """Put instructions back in source order, undoing the compiler's inlining and copying."""
    kept: dict[object, dis.Instruction] = {}
    resume_at = 0
    # While code that the compiler inlined lies ahead: the opcode name of the jump that skips it.
    opener = None
    for each in steps:
        if each.offset < resume_at:
            continue
        if each.opname == opener:
            resume_at, opener = each.argval, None
        # This instruction starts an inlined comprehension.
        elif each.opname == "LOAD_FAST_AND_CLEAR":
            opener = "FOR_ITER"
        elif each.opname == "LOAD_COMMON_CONSTANT" and each.argval in (all, any, tuple, list, set):
            # The compiler inlines a call such as any(...) as a loop, which this jump skips.
            opener = "POP_JUMP_IF_FALSE"
        # The compiler copies a function's final instructions into each branch. Keep the last copy.
        key = each.opname, each.arg, each.positions
        kept.pop(key, None)
        kept[key] = each
    steps = list(kept.values())
    # The compiler moves exception handlers to the end, so merge them back in by line number.
    end = next((i for i, each in enumerate(steps) if each.opname == "PUSH_EXC_INFO"), len(steps))
    return list(heapq.merge(steps[:end], steps[end:], key=_line))


def _line(step: dis.Instruction) -> int:
    return (step.positions and step.positions.lineno) or 0
