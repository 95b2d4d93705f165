import math
import random
import re
import sys
import warnings

import libsbml
import numpy as np
import pytest

import gmperiodic as gm

MATHML = 'xmlns="http://www.w3.org/1998/Math/MathML"'
TIMES = np.array([0, 0.5, 1.25, 2])
LISTS = "FunctionDefinitions Compartments Species Parameters InitialAssignments Rules Constraints"
LISTS += " Reactions Events"


def mathml(formula):
    """From libSBML's own notation, unless it is MathML already. `_x` is the id x."""
    if formula.startswith("<"):
        return f"<math {MATHML}>{formula}</math>"
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return " ".join(text.partition("?>")[2].split()).replace("<ci> _", "<ci> ")


def compartment(id_="C", size='size="2"', dimensions=3):
    return "Compartments", (
        f'<compartment id="{id_}" {size} spatialDimensions="{dimensions}" constant="false"/>'
    )


def species(id_, given="initialAmount='3'", place="C", flags="", more=""):
    keys = {"h": "hasOnlySubstanceUnits", "b": "boundaryCondition", "c": "constant"}
    told = " ".join(f'{key}="{str(flag in flags).lower()}"' for flag, key in keys.items())
    return "Species", f'<species id="{id_}" compartment="{place}" {given} {told} {more}/>'


def parameter(id_, value=None):
    given = "" if value is None else f'value="{value}"'
    return "Parameters", f'<parameter id="{id_}" {given} constant="false"/>'


def rule(id_, formula, kind="assignmentRule"):
    return "Rules", f'<{kind} variable="{id_}">{mathml(formula)}</{kind}>'


def rate(id_, formula):
    return rule(id_, formula, "rateRule")


def first(id_, formula):
    element = f'<initialAssignment symbol="{id_}">{mathml(formula)}</initialAssignment>'
    return "InitialAssignments", element


def function(id_, formula):
    element = f'<functionDefinition id="{id_}">{mathml(formula)}</functionDefinition>'
    return "FunctionDefinitions", element


def reaction(id_, scheme, law, more="", **local):
    """The `scheme` is as in "2 A + B -> n C", where n is the id of a stoichiometry."""
    text = f'<reaction id="{id_}" reversible="false" {more}>'
    for tag, side in zip(("Reactants", "Products"), scheme.split("->"), strict=True):
        references = ""
        for *count, name in (part.split() for part in side.split("+") if part.strip()):
            count = count[0] if count else "1"
            given = f'id="{count}"' if count.isalpha() else f'stoichiometry="{count}"'
            references += f'<speciesReference species="{name}" {given} constant="false"/>'
        text += f"<listOf{tag}>{references}</listOf{tag}>" if references else ""
    own = "".join(f'<localParameter id="{key}" value="{value}"/>' for key, value in local.items())
    own = own and f"<listOfLocalParameters>{own}</listOfLocalParameters>"
    law = law and f"<kineticLaw>{mathml(law)}{own}</kineticLaw>"
    return "Reactions", f"{text}{law}</reaction>"


def document(*parts, root="", model="", version=2):
    """Each part stands on a line of its own."""
    space = f'xmlns="http://www.sbml.org/sbml/level3/version{version}/core"'
    text = f'<sbml {space} level="3" version="{version}" {root}><model {model}>'
    for tag in LISTS.split():
        if listed := "".join(f"\n{element}" for its, element in parts if its == tag):
            text += f"<listOf{tag}>{listed}</listOf{tag}>"
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}</model></sbml>\n'


@pytest.fixture
def load(tmp_path):
    """Each model that loads is also saved, and must come back the same."""

    def loaded(*parts, **options):
        path = tmp_path / "model.xml"
        is_text = parts and isinstance(parts[0], str)
        path.write_text(parts[0] if is_text else document(*parts, **options), encoding="utf-8")
        model = gm.load_model(path)
        assert gm.load_model(model.to_toml(tmp_path / "saved.toml")).to_dict() == model.to_dict()
        return model

    return loaded


def check(model, **expected):
    run = gm.simulate(model, TIMES)
    for name, values in expected.items():
        assert run[name] == pytest.approx(values + 0 * TIMES, rel=1e-7, abs=1e-9), name


X = 0.4
INVERSES = {"sin": math.asin, "cos": math.acos, "tan": math.atan}
INVERSES |= {"sinh": math.asinh, "cosh": math.acosh, "tanh": math.atanh}
RECIPROCALS = {"csc": "sin", "sec": "cos", "cot": "tan", "csch": "sinh", "sech": "cosh"}
RECIPROCALS |= {"coth": "tanh"}
VALUES = {
    **{f"{name}(x)": getattr(math, name)(X) for name in [*INVERSES, "exp"]},
    **{f"{name}(x)": 1 / getattr(math, its)(X) for name, its in RECIPROCALS.items()},
    **{f"arc{name}({name}(x))": X for name in [*INVERSES, *RECIPROCALS]},
    **{f"arc{name}(x)": f(X) for name, f in INVERSES.items() if name != "cosh"},
    "arccot(x - x) + arccot(-1)": math.pi / 4,
    "ln(x) + log10(x) + log(2, 20*x)": math.log(X) + math.log10(X) + 3,
    "sqrt(10*x) + root(3, 20*x)": 4,
    "factorial(ceil(10*x + 0.5)) + floor(-x) + abs(-x)": 119.4,
    "rem(-7, 5*x) + 10*rem(7, -5*x) + 100*quotient(-7, 5*x)": -291,
    "max(x) + max(1, x, 3, 2) + min(1, 2, x)": 3.8,
    "lt(0, x, 1) + 2*lt(0, 1, x) + 4*geq(x, x, 0) + 8*eq(x, x, 1) + 16*neq(x, 1)": 21,
    "and(x, 2) + 2*and() + 4*or(x, -x) + 8*or() + 16*not(x) + 32*true + 64*false": 39,
    "xor(x, true, 2) + 2*xor(x, x) + 4*xor() + 8*implies(0, x) + 16*implies(x, 0)": 9,
    "piecewise(1, x > 1, 2, x > 0.5, 3, x > 0, 4, x > -1, 5) + piecewise(7)": 10,
    "piecewise(ln(-x), x < 0, 1/0, false, 2, x)": 2,
    "piecewise(1, x > 1)": math.nan,
    "plus() + times() + plus(x) + times(x)": 1.8,
    "1 - (x - 2) - -x + (-x)^2 + 2^-1 + (2^3)^2 + 1/(x/2) + 1/(2*x)": 73.91,
    "avogadro/1e23 + pi + exponentiale": 6.02214179 + math.pi + math.e,
    "-INF": -math.inf,
    **dict.fromkeys(["NaN", "INF - INF", "0*INF", "INF/INF"], math.nan),
    '<cn type="e-notation">1.5<sep/>-3</cn>': 0.0015,
    '<cn type="rational">-1<sep/>3</cn>': -1 / 3,
    "<apply><plus/>" + "<ci>x</ci>" * 1500 + "</apply>": 600,
    "<semantics><apply><log/><cn>100</cn></apply><annotation>a</annotation></semantics>": 2,
}


def test_all_of_mathml(load):
    parts = [(parameter(f"p{k}"), rule(f"p{k}", formula)) for k, formula in enumerate(VALUES)]
    run = gm.simulate(load(parameter("x", X), *(one for two in parts for one in two)), [0])
    found = {formula: run[f"p{k}"][0] for k, formula in enumerate(VALUES)}
    assert found == pytest.approx(VALUES, rel=1e-12, nan_ok=True)


def test_each_reaction_is_a_process_even_if_another_is_proportional(load):
    model = load(
        *(compartment(), compartment("D", 'size="5"'), parameter("k", 0.5)),
        *(species("A"), species("B", "initialConcentration='1'", "D"), species("E", flags="b")),
        reaction("binding", "2 A + E -> 3 B", "k*A"),
        reaction("decay", "A + B -> B", "k*A", k=2),
    )
    assert (model.variables, model.processes) == (("A", "B"), ("binding", "decay"))
    assert model.stoichiometry == pytest.approx(np.array([[-1, -0.5], [0.6, 0]]))
    assert model.rates([3, 1]) == pytest.approx([1.5, 6])
    A = 1.5 * np.exp(-1.5 * TIMES)
    check(model, A=A, B=1 + 0.2 * (1.5 - A), E=1.5, decay=2 * A, k=0.5, decay_k=2, C=2)


def test_amounts_and_conversion_factors(load):
    model = load(
        *(compartment(), compartment("point", "", 0), parameter("f", 10), parameter("g", 100)),
        species("A", "initialConcentration='4'", flags="h"),
        species("B", place="point", more='conversionFactor="g"'),
        reaction("R", "-> A + B", "1"),
        model='conversionFactor="f"',
    )
    check(model, A=8 + 10 * TIMES, B=3 + 100 * TIMES)


def test_a_compartment_of_no_dimensions_has_concentrations_if_it_has_a_size(load):
    model = load(compartment(dimensions=0), species("A"), reaction("R", "A ->", "A"))
    check(model, A=1.5 * np.exp(-TIMES / 2))


@pytest.mark.parametrize("growth", [rate("C", "1"), rule("C", "2 + time")])
def test_a_growing_compartment_dilutes_all_but_a_ruled_concentration(load, growth):
    kinds = species("A"), species("B", flags="b"), species("K", flags="bc"), species("Q", flags="b")
    model = load(compartment(), *kinds, growth, rate("Q", "1"), reaction("R", "A + B ->", "A*C"))
    C = 2 + TIMES
    check(model, A=3 * np.exp(-TIMES) / C, B=3 / C, K=3 / C, Q=1.5 + TIMES, C=C)


def test_a_jump_in_size_keeps_the_amount(load):
    jump = rule("C", "piecewise(4, time > 1, 2)")
    model = load(compartment(), species("A"), jump, reaction("R", "-> A", "1"))
    check(model, A=(3 + TIMES) / np.where(TIMES > 1, 4, 2))


def test_initial_assignments_follow_rules_reactions_and_parameters(load):
    model = load(
        *(compartment(), species("A"), *map(parameter, "pqy"), parameter("k", 2)),
        *(first("C", "3*k"), first("p", "q + R"), first("y", "p + rateOf(A)")),
        *(rule("q", "A + time"), rate("y", "p"), reaction("R", "-> A", "k*k", k=3)),
    )
    check(model, A=0.5 + 1.5 * TIMES, p=9.5, y=11 + 9.5 * TIMES)
    check(model.with_parameters(k=1), A=1 + 3 * TIMES, p=10, y=13 + 10 * TIMES)


def test_rates_of_change_in_formulas(load):
    model = load(
        *(compartment(), species("A"), species("B", flags="b"), *map(parameter, "abk")),
        *(rate("C", "1"), rule("a", "rateOf(A)"), rule("b", "rateOf(B) + rateOf(k)")),
        reaction("R", "-> A", "4 + rateOf(C)", C=7),
    )
    check(model, a=5 / (2 + TIMES) ** 2, b=-3 / (2 + TIMES) ** 2)


def test_stoichiometries_with_ids(load):
    model = load(
        *(compartment(), species("A", flags="h"), species("B", flags="h")),
        *(first("n", "2"), rate("n", "1"), rule("m", "2*n"), reaction("R", "-> n A + m B", "1")),
    )
    check(model, A=3 + 2 * TIMES + TIMES**2 / 2, B=3 + 4 * TIMES + TIMES**2, n=2 + TIMES)


def test_level_2_has_defaults_and_formulas_for_stoichiometry(load):
    def reference(name, formula):
        inner = f"<stoichiometryMath>{mathml(formula)}</stoichiometryMath>"
        return f'<speciesReference species="{name}">{inner}</speciesReference>'

    listed = "".join(f'<species id="{x}" compartment="C" initialAmount="0"/>' for x in "ABD")
    with pytest.warns(UserWarning, match="line 2: C has no size, so 1 is assumed"):
        model = load(f"""<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2"
            version="4"><model><listOfCompartments><compartment id="C"/></listOfCompartments>
            <listOfSpecies>{listed}</listOfSpecies><listOfReactions><reaction id="R">
            <listOfProducts><speciesReference species="A"/>{reference("B", "time")}
            {reference("D", '<cn type="rational">1<sep/>4</cn>')}</listOfProducts>
            <kineticLaw>{mathml("k")}<listOfParameters><parameter id="k" value="2"/>
            </listOfParameters></kineticLaw></reaction></listOfReactions></model></sbml>""")
    check(model, A=2 * TIMES, B=TIMES**2, D=TIMES / 2, k=2)


def test_no_id_is_reserved(load):
    ids = ["t", "time", "pi", "exp", "lambda", "inf", "math", "mod", "_x"]
    model = load(
        *(parameter(name, k) for k, name in enumerate(ids, start=1)),
        *(parameter("y", 0), parameter("copy"), first("copy", "_inf")),
        function("expm1", "lambda(_pi, t, _pi*pi + t)"),
        function("none", "lambda(5)"),
        rate("y", "expm1(_t, _time) + exp(_exp) + 2*time + _pi + none()"),
    )
    slope = math.pi + 2 + math.exp(4) + 3 + 5
    check(model, y=slope * TIMES + TIMES**2, copy=6, **dict(zip(ids, range(1, 10), strict=True)))


def test_a_narrow_pulse_is_not_stepped_over(load):
    model = load(parameter("y", 0), rate("y", "piecewise(1e5, lt(1, time, 1.00001), 0)"))
    check(model, y=1.0 * (TIMES > 1))


def test_what_has_no_formula_has_no_effect(load):
    empty = (
        ("Rules", '<rateRule variable="p"/>'),
        ("InitialAssignments", '<initialAssignment symbol="p"/>'),
    )
    check(load(parameter("p", 3), *empty), p=3)
    assert load().variables == ("clock",)


PREDATION = (
    *(compartment(), species("X"), species("Y"), parameter("K", 4)),
    function("holling", "lambda(x, piecewise(x/(1 + x), x > 0, ln(-x)))"),
    reaction("growth", "-> X", "C*2*X*(1 - X/K)"),
    reaction("predation", "X -> Y", "C*holling(X)*Y"),
    reaction("death", "Y ->", "C*m*Y", m=0.5),
)


def test_an_imported_model_has_the_cycle_of_the_same_equations(load, paper_cycle):
    cycle = gm.find_cycle(load(*PREDATION))
    assert cycle.period == pytest.approx(paper_cycle.period, rel=1e-8)
    logs = [one.floquet.log_abs_multipliers for one in (cycle, paper_cycle)]
    assert logs[0] == pytest.approx(logs[1], abs=1e-7)
    means = [one.generalize()["g_x"].mean for one in (cycle, paper_cycle)]
    assert means[0] == pytest.approx(means[1], rel=1e-7)


def test_an_imported_model_has_its_steady_state(load):
    state = gm.find_steady_state(load(*PREDATION))
    assert state.state == pytest.approx([1, 3])


def test_the_commands_take_the_file(cli, tmp_path):
    (source := tmp_path / "web.SBML").write_text(document(*PREDATION))
    assert cli("convert", source, "--set", "K=2", "--out", tmp_path / "web.toml").status == 0
    assert gm.load_model(tmp_path / "web.toml").parameters["K"] == 2
    assert "ends in .toml" in cli("convert", source, "--out", source).err
    assert cli("simulate", source, "--until", 1).status == 0


DELAY = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/delay">d</csymbol>'
EVENT = "Events", '<event useValuesFromTriggerTime="true"/>'
RANDOM = '<annotation><distribution xmlns="http://sbml.org/annotations/distribution"/></annotation>'
NOISE = (
    "FunctionDefinitions",
    function("normal", "lambda(m, s, m)")[1].replace(">", f">{RANDOM}", 1),
)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        (EVENT, "An event is not supported"),
        (("Rules", f"<algebraicRule>{mathml('y')}</algebraicRule>"), "An algebraic rule is not"),
        (rate("y", f"<apply>{DELAY}<ci>y</ci><cn>1</cn></apply>"), "A delay is not supported"),
        (reaction("R", "A ->", "1", 'fast="true"'), "A fast reaction is not supported"),
        (reaction("R", "A ->", "", 'fast="false"'), "The reaction R has no kinetic law"),
        (reaction("R", "y ->", "1", 'fast="false"'), "No species has the id 'y'"),
        (rate("y", "z"), "No quantity has the id 'z'"),
        (rate("y", "f(y)"), "The function 'f' has no definition"),
        (rate("y", "<apply><divide/><ci>y</ci></apply>"), "<divide> has 1 operands"),
        (rate("y", "y/0"), "In the equation of y, there is a division by zero"),
        (rate("y", "sin(" * 70 + "y" + ")" * 70), "A formula is over 64 levels deep"),
        (rate("y", "<apply><minus/>" * 600 + "</apply>" * 600), "There are more than 500 levels"),
        (rate("y", f"<apply><plus/>{'<pi/>' * 3000}</apply>"), "There are more than 2,000 oper"),
        (rate("y", "<apply><gcd/></apply>"), "This is not valid SBML"),
        (rate("y", "<cn>1,5</cn>"), "'1,5' is no number"),
        (rate("y", '<cn type="integer">1e3</cn>'), "'1e3' is no number"),
        (rate("y", '<cn type="rational">1.5<sep/>2</cn>'), "'1.5<sep/>2' is no number"),
        (rate("y", '<cn base="16">10</cn>'), "A number in another base is not supported"),
        (rate("y", "<apply><root/><pi/><degree><pi/></degree></apply>"), "<degree> is out of"),
        (NOISE, r"Noise \(the function normal\) is not supported"),
        (rule("y", "y + 1"), "The definition of y is circular"),
        (function("f", "lambda(x, f(x))"), "The function f is circular"),
        (function("f", "lambda(x, y)"), "'y' is no argument"),
        (parameter("y", 2), "The id 'y' is not unique"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_cause_and_the_line(load, part, message):
    version = 1 if "fast" in part[1] else 2
    text = document(compartment(), species("A"), parameter("y", 1), part, version=version)
    line = text[: text.index(part[1])].count("\n") + 1
    with pytest.raises(gm.InputError, match=f"model.xml, line {line}: {message}"):
        load(text)


def declared(name, required):
    space = f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    return f'xmlns:{name}="{space}" {name}:required="{required}"'


OWN = 'xmlns:own="urn:own" own:required="true"'
DRAWING = "<layout:listOfLayouts><layout:layout/></layout:listOfLayouts>"  # It lacks its size.
PORT = '<comp:listOfPorts><comp:port comp:id="q" comp:idRef="p"/></comp:listOfPorts>'
GROWTH = """<sbml xmlns="http://www.sbml.org/sbml/level{0}/version{1}{2}" level="{0}" version="{1}"
{3}><model id="m"><listOfParameters><parameter id="p" value="0" constant="false"/>
</listOfParameters><listOfRules>{4}</listOfRules>
{5}</model></sbml>"""


def with_package(folder, root, more="", level=3, formula="3"):
    version = (1, "/core") if level == 3 else (4, "")
    text = GROWTH.format(level, *version, root, rate("p", formula)[1], more)
    (folder / "model.xml").write_text(text)
    return gm.load_model(folder / "model.xml")


@pytest.mark.parametrize(
    ("root", "changes"),
    [
        *((declared(name, "true"), {}) for name in ("comp", "qual", "multi", "distrib", "arrays")),
        (declared("spatial", "true"), {}),
        (declared("fbc", "false"), {}),
        (OWN, {}),
        (declared("layout", "false"), {"level": 2}),
        (declared("layout", "true"), {"more": DRAWING}),
        (declared("comp", "true"), {"more": PORT}),
        (declared("l3v2extendedmath", "true"), {"formula": "max(2, 3)"}),
    ],
    ids=range(12),
)
def test_a_package_that_changes_no_rate_is_passed_over(tmp_path, root, changes):
    assert with_package(tmp_path, root, **changes).rhs([0]).tolist() == [3]


@pytest.mark.parametrize(
    ("root", "changes", "message"),
    [
        (declared("comp", "true"), {"more": f"{PORT}<comp:listOfSubmodels/>"}, "4: .* comp is not"),
        (declared("qual", "false"), {"more": "<qual:listOfTransitions/>"}, "4: .* qual is not"),
        (OWN, {"more": "<own:rule/>"}, "4: The package urn:own is not"),
        (declared("distrib", "true"), {"formula": "normal(0, 1)"}, "3: .*normal"),
    ],
    ids=range(4),
)
def test_a_package_that_could_change_a_rate_is_refused(tmp_path, root, changes, message):
    with pytest.raises(gm.InputError, match=f"line {message}"):
        with_package(tmp_path, root, **changes)


def test_flux_bounds_are_ignored_with_a_warning(tmp_path):
    bound = '<fbc:fluxBound fbc:reaction="R" fbc:operation="equal" fbc:value="1"/>'
    bounds = f"<fbc:listOfFluxBounds>{bound}</fbc:listOfFluxBounds>"
    with pytest.warns(UserWarning, match="line 4: Flux bounds"):
        assert with_package(tmp_path, declared("fbc", "false"), bounds).rhs([0]).tolist() == [3]


def test_no_other_file_is_read(load, tmp_path):
    (tmp_path / "other.txt").write_text("2")
    doctype = f'<!DOCTYPE sbml [<!ENTITY e SYSTEM "{tmp_path / "other.txt"}">]>\n<sbml'
    text = document(parameter("y", 1), rate("y", "<cn>&e;</cn>")).replace("<sbml", doctype)
    with pytest.raises(gm.InputError, match="line 2: A DOCTYPE"):
        load(text)


def test_namespaces_are_limited(load):
    with pytest.raises(gm.InputError, match="line 2: There are more than 1,000 namespaces"):
        load(root=" ".join(f'xmlns:a{k}="urn:{k}"' for k in range(1001)))


def test_other_xml_and_a_missing_library_are_explained(load, monkeypatch):
    with pytest.raises(gm.InputError, match="not SBML of level 2 or 3"):
        load("<html/>")
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(gm.InputError, match="pip install python-libsbml"):
        load(*PREDATION)


def test_the_encoding_does_not_matter(load, tmp_path):
    expected = load(*PREDATION).to_dict()
    text = "\n" + document(*PREDATION, model='name="é"').replace("UTF-8", "ISO-8859-1")
    for encoding in ("utf-16", "utf-8-sig", "cp1252"):
        (tmp_path / "model.xml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert gm.load_model(tmp_path / "model.xml").to_dict() == expected


def test_damaged_files_load_or_are_refused(load):
    chance, loaded = random.Random(0), 0
    extras = rate("C", "rem(time, 2)"), first("K", "rateOf(C) + Y"), first("X", "root(3, 2.5e3)")
    text = document(*PREDATION, *extras)
    pieces = re.findall(r'"[^"]*"|<ci>.*?</ci>|<\w+/>|.', text, re.S)
    # Like for like, as nearly any other change fails as XML and never reaches the reader.
    likes = '"(true|false)"', r'"\d"', r'"[A-Z]"', "<ci>", r"<\w+/>", "."
    kinds = [[k for k, piece in enumerate(pieces) if re.match(one, piece)] for one in likes]
    for _ in range(200):
        damaged, kind = pieces.copy(), chance.choice(kinds)
        damaged[chance.choice(kind)] = chance.choice(["", *map(pieces.__getitem__, kind)])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                loaded += bool(load("".join(damaged)))
        except gm.InputError as error:
            refusal = str(error)
            assert "model.xml" in refusal
    assert 10 < loaded < 190
