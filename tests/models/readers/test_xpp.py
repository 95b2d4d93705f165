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


def rates_at_start(model):
    return model.rhs([*model.start.values()], t=1.0).tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "rates"),
    [
        ("par a=4;\nx'=a;", [4]),
        ("par a = 2; b =3, a=2\nx'=a*b", [6]),
        ("pop a=2\nx'=a", [2]),
        ("par a=4/1\nx'=a", [4]),
        ("x'=x\ninit x(0)=2", [2]),
        ("x'=x\nx(0)=-3 # start", [-3]),
        ("x[1...3]'=[j]", [1, 2, 3]),
        ("x[3..1]'=[j]", [3, 2, 1]),
        ("par a=3\nx[1..2]'=x[j]\nx[1..2](0)=a*[j]/2+t", [1.5, 3]),
        ("x[1..2]'=x[j]\ninit x[1..2]=5\nx2(0)=1", [5, 1]),
        ("x'=ceil(1.5)", [2]),
        ("ceil(u)=flr(u)+1\nx'=ceil(2)", [3]),
        ("par ceil=7\nx'=ceil", [7]),
        ("par a.b=7\nf(a_b)=a_b+a.b\nx'=f(3)", [10]),
        ("f(xpp_mod)=mod(-xpp_mod,xpp_mod-1)\nx'=f(4)", [2]),
        ("aux z=2\nx'=z", [2]),
        ("par मृत्यु=2\nx'=मृत्यु", [2]),
        ("wiener w\ntable f f.tab\n% a remark\nx'=1\n@ t0=3,tor_per=1", [1]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_has_one_reading_loads_without_a_word(load, text, rates):
    assert rates_at_start(load(text)) == rates


@pytest.mark.parametrize(
    ("text", "rate", "warning"),
    [
        ("par a=1/2\nx'=a", 0.5, "'1/2', which XPPAUT reads as 1 .* Here it is 0.5"),
        ("par a=max(1, 2) / 4,b=1\nx'=a*b", 0.5, "reads as 0 .* Here it is 0.5"),
        ("par a=2*b,b=3\nx'=a", 6, "reads as 2 .* Here it is the formula"),
        ("par a=1d-3\nx'=a", 1e-3, "reads as 1 .* Here it is 0.001"),
        ("par a=-65mV\nx'=a", -65, "'-65mV': that is -65, as in XPPAUT"),
        ("par a= 2\nx'=a", 2, "reads as 0 .* Here it is 2"),
        ("init x=3/4\nx'=x", 0.75, "reads as 3 .* Here it is 0.75"),
        ("x(0)=3 # start\nx'=x", 3, "reads as 0 .* Here it is 3"),
        ("x(0)= -3\nx'=x", -3, "reads as 0 .* Here it is -3"),
        ("x(0)=2*pi\nx'=x", 2 * math.pi, "reads as 2 .* Here it is 6.28"),
        ("x[1..1](0)=3 # all\nx1'=x1", 3, "reads as 0 .* Here it is 3"),
        ("a=f(2)\nb=x+3\nf(u)=b*u\nx'=a", 6, "a uses 'b' before .* Here the current value"),
        ("!a=2*b\nb=3\nx'=a", 6, "a uses 'b' before"),
        ("saturating response [mM]\nx'=1", 1, "no statement, so it is read as a comment.$"),
        ("parameters of the model\nx'=1", 1, "read as a comment"),
        ("model with k=3\nx'=1", 1, "read as a comment"),
        ("// x'=2\nx'=1", 1, "read as a comment"),
        ("======\nx'=1", 1, "read as a comment"),
        ("do not change this\nx'=1", 1, "XPPAUT takes it for 'done'"),
        ("x (0)=2\nx'=x", 2, "XPPAUT takes 'x' for a keyword"),
        ("x[3..3]'=[2*j-1]", 5, r"XPPAUT reads \[2\*j-1\] as 2"),
        ("@ t0=-5\nx'=f(2)\nf(u)=u*t^2", 32, "starts at t0 = -5.* read as t - 5"),
        ("@ fold=X,tor_per=2\nx'=5", 5, "wraps x into the range from 0 to 2 "),
        ("@ dt=-0.1\nx'=5", 5, "backward in time"),
        ("@ meth=y\nx'=5", 5, "symplectic"),
        ("aux z=x-delay(x,1)\nx'=1", 1, "A delay is not supported, but .* without 'z'"),
        ("z=f(1)\ntable f f.tab\naux y=z\nx'=1", 1, "another file .* without 'z', 'y'"),
        ("x'=normal(2,s)+ran(s)\npar s=0", 2, "has strength zero"),
        ("x'=2+0*ran(1)", 2, "has strength zero, so it is taken as 0.$"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_where_xppaut_differs_a_warning_gives_both_readings(load, text, rate, warning):
    with pytest.warns(UserWarning, match=f"line 1: .*{warning}"):
        assert rates_at_start(load(text)) == pytest.approx([rate], rel=1e-15)


def test_a_later_start_overrides_an_array_unlike_in_xppaut(load):
    with pytest.warns(UserWarning, match="line 3: XPPAUT starts x2 at '5'.* the later '1' holds"):
        model = load("x[1..3]'=0\nx[1..3](0)=5\nx2(0)=1")
    assert model.start == {"x1": 5, "x2": 1, "x3": 5}


def test_a_backslash_in_a_comment_hides_a_line_and_says_so(load):
    with pytest.warns(UserWarning, match="line 3: A backslash in the comment above"):
        assert load("x'=1\n# the rate \\alpha\nx(0)=3").start == {"x": 0}


def test_an_array_does_not_flood_the_user_with_warnings(load):
    with pytest.warns(UserWarning, match="line 2") as said:
        load("x[1..50]'=0\ninit x[1..50]=[j]/100")
    assert len(said) == 3
    assert str(said[-1].message).endswith("The line has 47 more such cases.")


def test_noise_of_strength_zero_cannot_be_turned_on(load):
    text = "wiener w\npar D=0,i=0,c=2\nnoise=sqrt(2*D)*w\nx'=(i+1+noise)/c"
    with pytest.warns(UserWarning, match="strength zero.*, and 'D' cannot be changed"):
        model = load(text)
    assert model.with_parameters(i=3).rhs([0]).tolist() == [2]
    with pytest.raises(gm.InputError, match="'D'"):
        model.with_parameters(D=1)


def test_a_table_joins_its_points_by_lines_and_goes_on_beyond_them(load):
    model = load("par q=1\ntable f % 3 0 2 q*t^2\nx'=f(x)")
    assert model.rhs([[-1, 0.5, 1, 1.5, 3]]).tolist() == [[-1, 0.5, 1, 2.5, 7]]
    assert model.with_parameters(q=2).jacobian([[0.5, 1.5]]).tolist() == [[[2, 6]]]


def test_a_run_through_a_table_gives_the_trapezoid_rule(load):
    model = load("table season % 2001 -1 19 2+sin(t)\nx'=season(t-1)")
    points = np.linspace(-1, 19, 2001)
    heights = 2 + np.sin(points)
    area = (heights[1:] + heights[:-1]).sum() / 2 * 0.01
    assert gm.simulate(model, [20])["x"][0] == pytest.approx(area, rel=1e-9)


def test_a_long_running_sum(load):
    sums = "".join(f"s{k}=s{k - 1}+x/{k}\n" for k in range(2, 61))
    expected = sum(2 / k for k in range(1, 61))
    assert load(f"s1=x\n{sums}x'=s60").rhs([2])[0] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("global 1 x-1 {x=0}", r"An event \(global\) is not supported"),
        ("y'=delay(x,1)", "A delay is not supported"),
        ("wiener w\npar s=0\ny'=s*w+w*x", r"Noise \(wiener\)"),
        ("wiener w\npar s=0\ny'=s^s*w", r"Noise \(wiener\)"),
        ("y'=delay(x,1)-delay(x,2)", "A delay is not supported"),
        ("f(u)=delay(x,u)\ny'=f(1)-f(2)", "A delay is not supported"),
        ("aux z=delay(x,1)\ny'=z", "A delay is not supported"),
        ("x(0)=ran(1)", r"Noise \(ran\)"),
        ("markov z 2", r"Noise \(markov\)"),
        ("y'=ran(1)", r"Noise \(ran\)"),
        ("0=x-1", "An algebraic rule"),
        ("y(t+1)=y", "A map"),
        ("@ total=9,METH=Disc", "A map"),
        ("@ meth=0", "A map"),
        ("y'=2^-x^2", "A minus between two powers is ambiguous"),
        ("y(t)=int{exp(-t)#x}", "An integral equation"),
        ("y'=w(t)\ntable w w.tab", "A table in another file"),
        ("table w % 3 0 1 t*z\nz=x", "A table that depends on x"),
        ("table w % 1 0 1 t", "The table w cannot be read"),
        ("table w % 3 0 1", "The table w cannot be read"),
        ("#include other.ode", "#include, which reads another file"),
        ("par a=2k,k=3", "'a' is given '2k'. 'k' stands where an operator belongs"),
        ("par a=1.5.2", "'a' is given '1.5.2'"),
        ("par a=1,a=2", "The name 'a' is taken by line 2"),
        ("par a=0,5", "'5' is no name"),
        ("x(0)=x", "The start of x depends on a variable"),
        ("init z=1", "'z' is no variable"),
        ("X=1", "The name 'X' is taken by line 1"),
        ("a=a+1", "The definition of a is circular"),
        ("!a=x", "The parameter a depends on a variable"),
        ("y'=x&not(x)", "XPPAUT misreads 'not'"),
        ("y[1..2]'=[j/2]", r"The index '\[j/2\]' cannot be read"),
        ("y'=sum(0,x)of(i')", "A sum or a shift that depends on 'x'"),
        ("y'=shift(x,2)", "A shift of x goes beyond"),
        ("y'=G(x)", "'g' is no function"),
        ("y'=z", "'z' is not defined"),
        ("y'=(x", r"The formula ends where '\)' belongs"),
        ("y''=1", "\"y''=1\" is no statement"),
        ("  - 2e-3*x^2", "'- 2e-3.x.2' is a formula without a name"),
        ("+ x", "'. x' is a formula without a name"),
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


def test_the_old_format_is_named(load):
    with pytest.raises(gm.InputError, match="line 1: XPPAUT's old format"):
        load("1\nvariables x=1\nodex -x\ndone")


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
