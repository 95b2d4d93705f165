"""Two ways for a kernel to call a model: machine code, which we use, and an interpreted list.

Both run the same instructions, at one point a call, as an integrator needs, and at 360, as
collocation does. The last table times the derivatives of the largest models that are allowed.
"""

import time

import numba
import numpy as np
from gmperiodic._numba.foreign import call_program

import gmperiodic as gm
from gmperiodic.dynamics.system.system import System
from gmperiodic.models.formulas.program import Program
from gmperiodic.models.formulas.tape import Tape
from gmperiodic.models.model import formulas_of

CODES = ["input", "number", "+", "-", "*", "/"]


@numba.njit(fastmath=True)
def interpreted(code, numbers, points, slots, rounds):
    for _ in range(rounds):
        for row in range(len(code)):
            kind, a, b = code[row, 0], code[row, 1], code[row, 2]
            for i in range(points.shape[1]):
                if kind < 2:
                    slots[row, i] = numbers[row] if kind else points[a, i]
                elif kind < 4:
                    slots[row, i] = slots[a, i] + (slots[b, i] if kind == 2 else -slots[b, i])
                else:
                    slots[row, i] = (
                        slots[a, i] * slots[b, i] if kind == 4 else slots[a, i] / slots[b, i]
                    )


@numba.njit
def native(address, points, out, rounds):
    for _ in range(rounds):
        call_program(address, True, (points, out, out, out, out), points.shape[1])


def seconds(job, *arguments):
    times = []
    for _ in range(4):
        began = time.process_time()
        job(*arguments)
        times.append(time.process_time() - began)
    return min(times)


def web(size, links):
    """Each species eats `links` others, with a response that saturates in their sum."""
    diets = [[f"X{(i + k) % size}" for k in range(1, links + 1)] for i in range(size)]
    meals = [f"X{i}*({' + '.join(diet)})/(1 + {' + '.join(diet)})" for i, diet in enumerate(diets)]
    return gm.Model(
        {
            f"X{i}": f"{meal} - X{i}^2 - X{i}*X{i - 1 if i else size - 1}"
            for i, meal in enumerate(meals)
        },
        name=f"a web of {size} species",
    )


def call_row(model):
    """The rates and their Jacobian."""
    formulas, tape, n = formulas_of(model), Tape(), len(model.variables)
    tape.known |= {x: tape.input(i) for i, x in enumerate(formulas.variables)}
    tape.known |= {p: tape.number(model.parameters[p.name]) for p in formulas.parameters}
    rates = list(map(tape.lower, formulas.changes))
    found = tape.gradients(rates, {tape.input(i): {i: tape.one} for i in range(n)})
    outputs = [*rates, *(node for rate in rates for node in found[rate].values())]
    code, numbers, places = [], [], {}
    for node in tape.needed(outputs):
        operation, operands, value = tape.instructions[node]
        left, *others = [places[k] for k in operands] or [int(value) * (operation == "input"), 0]
        for right in others:
            code.append((CODES.index(operation), left, right))
            numbers.append(value)
            left = places[node] = len(code) - 1
    began = time.process_time()
    program = Program(tape, n, [dict(enumerate(outputs))])
    cells = [model.name, str(len(code)), f"{1e3 * (time.process_time() - began):.0f}"]
    for count in (1, 360):
        points, rounds = np.random.default_rng(0).uniform(1, 2, (n, count)), 100_000 // count
        slots, out = np.empty((len(code), count)), np.empty((len(outputs), count))
        slow = seconds(interpreted, np.array(code), np.array(numbers, float), points, slots, rounds)
        fast = seconds(native, program.address, points, out, rounds)
        np.testing.assert_allclose(slots[[places[node] for node in outputs]], out, 1e-9, 1e-12)
        cells += [f"{1e9 * fast / rounds / count:.0f}", f"{slow / fast:.1f}"]
    return cells


def main():
    print(
        "| model | instructions | ms to machine code | ns a point | interpreted, times that | ",
        end="",
    )
    print("ns a point, of 360 | interpreted, times that |\n" + "| --- " * 7 + "|")
    for model in (
        gm.load_model("rosenzweig-macarthur"),
        gm.load_model("hastings-powell"),
        web(20, 3),
    ):
        print("|", " | ".join(call_row(model)), "|")
    print(
        "\n| variables | variables in each rate | seconds to read | seconds to derive and compile |"
    )
    print("| --- " * 4 + "|")
    for size, links in ((50, 5), (500, 5), (500, 50), (200, 199)):
        began = time.process_time()
        model = web(size, links)
        read = time.process_time()
        System.around(model, np.ones(size), np.ones(size, dtype=bool)).compiled()
        print(
            f"| {size} | {links} | {read - began:.1f} | {time.process_time() - read:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
