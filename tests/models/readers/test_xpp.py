"""The expected values are those that XPPAUT 6.11 prints."""

import math
import random
import re
import warnings

import numpy as np
import pytest

import gmperiodic as gm


@pytest.fixture
def load(tmp_path):
    """Each model that loads is also saved, and must come back the same."""

    def loaded(text):
        (tmp_path / "model.ode").write_text(text, encoding="utf-8")
        model = gm.load_model(tmp_path / "model.ode")
        assert gm.load_model(model.to_toml(tmp_path / "saved.toml")).to_dict() == model.to_dict()
        return model

    return loaded


def values(load, formulas):
    lines = "".join(f"aux y{k}={formula}\n" for k, formula in enumerate(formulas))
    run = gm.simulate(load(f"x'=0\ninit x=2\npar a=3,b=7\n{lines}"), [0])
    return {formula: run[f"y{k}"][0] for k, formula in enumerate(formulas)}


def test_operators_and_functions_are_those_of_xppaut(load):
    expected = {"x^3^2": 64, "-x**2": -4, "12/x/a*2": 4, "1-x-(a-1)": -3, ".5e1+1.": 6}
    expected |= {"1|0+5": 6, "1+0&0": 1, "x&a*2": 2, "x&4/2": 0.5, "-x&1": 1, "x|-x": 1}
    expected |= {"not(0)*3": 3, "not(1)<x": 0, "x>1&a>=3": 1, "a>x>1": 0, "x^2>a": 1, "x==2": 1}
    expected |= {"heav(x-2)": 1, "heav(-x)": 0, "sign(x-2)": 0, "flr(-x/4)": -1, "max(0,1)": 1}
    expected |= {"mod(-x,a)": 1, "mod(x,-a)": 2, "mod(-1,-a)": -4, "mod(-6,-a)": 0}
    expected |= {"log(x)": math.log(2), "LN(x)": math.log(2), "atan2(0,-x)": math.pi}
    expected |= {"2*if(x)then(2)else(3)+1": 5, "if(x<0)then(ln(-x))else(a)^2": 9}
    expected |= {"sum(1,3)of(i')*2+1": 13, "sum(1.7,3.9)of(i')": 6, "sum(3,1)of(i')": 0}
    expected |= {"sum(-1,0)of(i'^2)": 1, "shift(a,1.9)": 7}
    assert values(load, expected) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(("formula", "expected"), [("1<x+3", 4), ("x*3>4", 0), ("-x<0", 0)])
def test_a_comparison_binds_tightly_and_says_so(load, formula, expected):
    with pytest.warns(UserWarning, match="line 4: A comparison binds as tightly as a power"):
        assert values(load, [formula]) == {formula: expected}


PREDATION = """\
# Hares and lynxes
" A comment for the window {k=6}
PARAMS K=4, spare=-1.5e-1  half
p r = 2
numb One=1
!m=ONE/R
holling(T,x)=t/(X+t)
Eaten = HOLLING(x,one)*y  # by the lynxes
dX/dt=r*x*(1-x/k) \\
      -eaten
Y' = eaten-m*y
aux P.E.=x+y
aux eaten=eaten
au m=2*m
i x=5,y=1
x(0)=1
b x-x'
set rich {k=6}
@ total=50, meth=cvode t0=3
done
whatever follows
"""


def test_a_file_as_people_write_it(load, paper_cycle):
    model = load(PREDATION)
    assert model.start == {"X": 1, "Y": 1}
    assert model.parameters == {"K": 4, "spare": -0.15, "half": 0, "r": 2, "One": 1}
    run = gm.simulate(model.with_parameters(r=4), [0])
    assert [run[name][0] for name in ("P_E_", "Eaten", "m", "m_aux")] == [2, 0.5, 0.25, 0.5]
    assert gm.find_cycle(model).period == pytest.approx(paper_cycle.period, rel=1e-8)


def test_arrays_blocks_and_sums(load):
    model = load("""par n=2
        u0'=sum(0,n)of(shift(u0,i'))
        u[1..2]'=u[j-1]+[j*10]
        %[1..2]
        v[j]'=[j-3]^2
        w[j]'=shift(v[j],1)
        %
        init u[0..2]=[j+1]
        w[1..2](0)=[j]""")
    assert model.start == {"u0": 1, "u1": 2, "u2": 3, "v1": 0, "w1": 1, "v2": 0, "w2": 2}
    assert model.rhs([*model.start.values()]).tolist() == [6, 11, 22, -4, 1, -1, 2]
    assert not model.parameters  # Another n would need another sum.


def test_a_periodic_pulse_has_its_period_and_its_area(load):
    model = load("x'=heav(w-mod(t,per))/w\npar per=2.5,w=1e-3")
    assert model.forcing_period == pytest.approx(2.5, rel=1e-12)
    assert gm.simulate(model, [1, 24])["x"] == pytest.approx([1, 10], rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("global 1 x-1 {x=0}", r"An event \(global\) is not supported"),
        ("y'=delay(x,1)", "A delay is not supported"),
        ("wiener w", r"Noise \(wiener\)"),
        ("markov z 2", r"Noise \(markov\)"),
        ("aux y=ran(1)", r"Noise \(ran\)"),
        ("0=x-1", "An algebraic rule"),
        ("y(t+1)=y", "A map"),
        ("@ total=9,METH=Disc", "A map"),
        ("@ meth=0", "A map"),
        ("y'=2^-x^2", "A minus between two powers is ambiguous"),
        ("y(t)=int{exp(-t)#x}", "An integral equation"),
        ("table w w.tab", "A table"),
        ("#include other.ode", "#include, which reads another file"),
        ("@ t0=1\ny'=t", "A start at t0"),
        ("par a=1/2", "'a' is given '1/2', but XPPAUT reads only a number"),
        ("par a= 2", "XPPAUT takes the value after 'a= ' for 0"),
        ("par a=0,5", "'5' is no name"),
        ("x(0)=pi", "'x' is given 'pi'"),
        ("init z=1", "'z' is no variable"),
        ("X=1", "The name 'X' is taken by line 1"),
        ("a=f(1)\nb=x\nf(u)=b*u", "a uses b before it has a value"),
        ("!a=x", "The parameter a depends on a variable"),
        ("y'=x&not(x)", "XPPAUT misreads 'not'"),
        ("y[1..2]'=[2*j]", r"The index '\[2\*j\]' cannot be read"),
        ("y'=sum(0,x)of(i')", "A sum or a shift that depends on 'x'"),
        ("y'=shift(x,2)", "A shift of x goes beyond"),
        ("y'=G(x)", "'g' is no function"),
        ("y'=z", "'z' is not defined"),
        ("y'=(x", r"The formula ends where '\)' belongs"),
        ("A title", "'A title' is no statement"),
        ("f(u)=f(u)", "The function f is circular"),
        ("y'=" + "(" * 70 + "x" + ")" * 70, "A formula is over 64 levels deep"),
        ("y'=sum(0,999999999)of(x)", "With its sums written out, a formula has over 20,000"),
        ("init x=[0..999999999]", "The file comes to more than 20,000 statements"),
        ("y[0..9999]'=1", "There are more than 4,000 names"),
    ],
    ids=lambda value: value[:20],
)
def test_a_refusal_names_the_cause_and_the_line(load, text, message):
    with pytest.raises(gm.InputError, match=f"model.ode, line 2: {message}"):
        load(f"x'=-x\n{text}\n")


def test_functions_cannot_grow_without_bound(load):
    with pytest.raises(gm.InputError, match=r"line 2: .* more than 10,000 numbers"):
        load("f0(u)=u+1\nf[1..30](u)=f[j-1](u)*f[j-1](u+1)\nx'=f30(x)")


def test_arrays_cannot_grow_without_bound(load):
    with pytest.raises(gm.InputError, match=r"line 2: .* the file has over 500,000 numbers"):
        load("x'=1\ny[0..1900]=1" + "*1" * 200)


def test_damaged_files_load_or_are_refused(load):
    chance, loaded = random.Random(0), 0
    extras = "z[1..2]'=if(x>[j])then(sum(0,r)of(shift(x,i')))else(mod(t,y))\ndone"
    pieces = re.findall(r"\w+|.", PREDATION.replace("t0", "dt").replace("done", extras), re.S)
    for _ in range(300):
        damaged = pieces.copy()
        damaged[chance.randrange(len(pieces))] = chance.choice(["", "1e400", "²", *pieces])
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)
                model = load("".join(damaged))
            loaded += len(model.jacobian(np.ones(len(model.variables)), t=1.0)) > 0
        except gm.InputError as error:
            refusal = str(error)
            assert "model.ode" in refusal
    assert 30 < loaded < 270
