"""The interpreted subset. GNU Octave 7 gives the same value for each row of `VALUES`."""

import numpy as np
import pytest

from aropf.formats import limits
from aropf.formats.matlab import scanner
from aropf.formats.matlab.interpreter import Interpreter
from aropf.formats.matlab.scanner import Token
from tests.formats.samples import BASE, NEXT_LINE, faults_of, message_of, parsed

M = "m = [1 2 3; 4 5 6]; "
VALUES = [
    ("x = [1 -2]", [[1, -2]]),
    ("x = [1 - 2]", [[-1]]),
    ("x = [1-2, 1- 2]", [[-1, -1]]),
    ("x = [1 -2^2 +3]", [[1, -4, 3]]),
    ("x = [1 (2) (3 -4)]", [[1, 2, -1]]),
    ("x = [6 /2 2* 3]", [[3, 6]]),
    ("x = [1, 2,; 3, 4,]", [[1, 2], [3, 4]]),
    ("x = [1 2 ... one row ]\n 3]", [[1, 2, 3]]),
    ("x = [1 ...\n -2]", [[1, -2]]),
    ("x = [1 2 % ];\n\n% 9 9\n 3 4;;]", [[1, 2], [3, 4]]),
    ("x = [1 2\n%{\n9 9\n %{\n%}\n8 8\n%}\n3 4]", [[1, 2], [3, 4]]),
    ("x = 1; # Octave's comment", [[1]]),
    ("x = [1d2 1.e1 .5 5. 1E-1 -Inf]", [[100, 10, 0.5, 5, 0.1, -np.inf]]),
    ("x = [2^3^2, 2^-1, -2^2, 2^-1*4, 1-2-3, 8/2/2, 2*-3]", [[64, 0.5, -4, 2, -4, 2, -6]]),
    ("x = 1./[2 4] + 2.^[1 2]", [[2.5, 4.25]]),
    ("x = [1 2]'", [[1], [2]]),
    ("a = [1 2]; x = [a' a']", [[1, 1], [2, 2]]),
    ("x = [1:3 5:-2:1 3:2]", [[1, 2, 3, 5, 3, 1]]),
    ("x = 1:2+1 == [1 0 3]", [[1, 0, 1]]),
    ("x = numel(0:0.1:0.3)", [[4]]),
    ("x = [1 | 0 & 0, ~0 + 1, 3 > 2 > 1, 1 ~= 2, 1 ~0]", [[1, 2, 0, 1, 1, 1]]),
    ("x = (0 && missing) + (1 || missing)", [[1]]),
    ("x = (1 > 0) + (2 > 0)", [[2]]),
    ("x = sin(acos(0.6)) * sqrt(4)", [[1.6]]),
    ("x = ones(2, 1) * [2 3]", [[2, 3], [2, 3]]),
    ("x = [repmat([1 2], 1, 2); zeros(1, 4)]", [[1, 2, 1, 2], [0, 0, 0, 0]]),
    ("x = max([1 5], 3)", [[3, 5]]),
    ("pi = 3; x = pi", [[3]]),
    (M + "x = m(end, [1 end-1])", [[4, 5]]),
    (M + "x = m(:)'", [[1, 4, 2, 5, 3, 6]]),
    (M + "x = m([2 3])", [[4, 2]]),
    (M + "x = m(m > 2)", [[4], [5], [3], [6]]),
    (M + "x = m(m(:, 1) == 4, :)", [[4, 5, 6]]),
    (M + "x = find(m(:, 2) > 0)", [[1], [2]]),
    (M + "x = [size(m) size(m, 2) length(m) numel(m) isempty(m)]", [[2, 3, 3, 3, 6, 0]]),
    (M + "x = m .* [10; 100]", [[10, 20, 30], [400, 500, 600]]),
    (M + "x = m; x(1, 1) = 9; x = m", [[1, 2, 3], [4, 5, 6]]),
    (M + "s.m = m; t = s; t.m(1) = 9; x = s.m(1)", [[1]]),
    (M + "x = m; x(:, [1 2]) = x(:, [2 1])", [[2, 1, 3], [5, 4, 6]]),
    (M + "x = m; x(:, 1) = [7 8]", [[7, 2, 3], [8, 5, 6]]),
    (M + "x = m; x(x > 4) = 0", [[1, 2, 3], [4, 0, 0]]),
    (M + "x = m; x(end+1, 2) = 7", [[1, 2, 3], [4, 5, 6], [0, 7, 0]]),
    (M + "x = m; x(:, 2) = []", [[1, 3], [4, 6]]),
    (M + "x = m; x([], 1) = 9; x(1, :) = []", [[4, 5, 6]]),
    (M + "x = [m; 7 8 9; []]", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
    ("v = [1; 2; 3]; x = v([1 3])", [[1], [3]]),
    ("x(2, :) = [1 2]", [[0, 0], [1, 2]]),
    ("x = []; x(:, 1) = [1 2]", [[1], [2]]),
    ("x = []; x(3) = 1", [[0, 0, 1]]),
    ("x = [1 2] > 1; x(1) = 0.5", [[1, 1]]),
    ("c = {1 -2; 3 4}; x = c{1, 2}", [[-2]]),
    ("c = {'a', 2}; c{2} = 5; x = c{2}", [[5]]),
    ("if 0, x = 1; elseif [1 1], x = 2; else x = 3; end", [[2]]),
    ("x = 1;\nif [1 0]\n x = missing(2);\nelse\n if [], x = 5; end\nend", [[1]]),
    ("x = 1; if x, return; end; x = 2", [[1]]),
    ("x = 0; for k = 1:4, x = x + k; end", [[10]]),
    ("x = 0; for k = [], x = 1; end", [[0]]),
    ("for (c = [1 2; 3 4]) x = c; endfor", [[2], [4]]),
    ("x = []; for i = 1:2, for j = 2:-1:1, x(i, j) = 10 * i + j; end, end", [[11, 12], [21, 22]]),
    (
        "x = []; for k = 1:9, if mod(k, 2), continue, end, if k > 5, break, end, x = [x k]; end",
        [[2, 4]],
    ),
    ("v = [1 2]; x = 0; for k = v, v(2) = 9; x = x + k; end", [[3]]),
    ("x = 1; for k = 1:3, return, end, x = 2", [[1]]),
    ("x = [round(2.5) round(-2.5) floor(1.9) ceil(1.1)]", [[3, -3, 1, 2]]),
]


@pytest.mark.parametrize(("code", "expected"), VALUES)
def test_value(code, expected):
    interpreter = Interpreter(code, {})
    interpreter.run()
    assert interpreter.faults == []
    np.testing.assert_allclose(interpreter.variables["x"], np.array(expected, float), strict=False)
    assert interpreter.variables["x"].shape == np.shape(expected)


@pytest.mark.parametrize(
    ("code", "named"),
    [
        ("system('date');", "system"),
        ("!date", "not understood"),
        ("eval('mpc.baseMVA = 1');", "eval"),
        ("load other.mat", "load"),
        ("mpc = loadcase('case9');", "loadcase"),
        ("mpc = toggle_dcline(mpc, 'on');", "toggle_dcline"),
        ("parfor k = 1:3\n if k, mpc.bus(end, 3) = 0; end\nend", "parfor"),
        ("for k = 1:3\n x = k;", "no `end`"),
        ("for k\n x = 1;\nend", "ends too early"),
        ("for k = 1:99, mpc.bus(k, 3) = mpc.bus(k, 3); end", "outside a 7×13"),
        ("break", "break"),
        ("mpc.extra = now(); mpc.baseMVA = mpc.extra * 2;", "numbers are needed"),
        ("mpc.extra = [1 'a'\n", "cut short"),
        ("mpc.run(1)", "mpc.run"),
        ("while 1\nend", "while"),
        ("function y = sqrt(x)\ny = 1;", "function"),
        ("if 1\nmpc.baseMVA = 1;", "no `end`"),
        ("mpc.baseMVA += 1;", "mpc.baseMVA"),
        ("mpc.bus(9, 3) = mpc.bus(8, 3);", "outside a 7×13"),
        ("mpc.bus(0, 3) = 1;", "positive whole number"),
        ("mpc.bus(:, 3) = [1 2];", "do not fit"),
        ("mpc.bus(1, 3) = [];", "whole rows"),
        ("x = 1 / mpc.bus(:, 3);", "./"),
        ("x = sqrt(-1);", "not a real number"),
        ("x = 3 + 4i;", "'i'"),
        ("x = [1 2.3.4];", "'.4'"),
        ("x = [1,,2];", "','"),
        ("x = [1 −2];", "'−'"),
        ("x = 'a' + 1;", "numbers are needed"),
        ("x = 'open", "not understood"),
        ("[a, b] = deal(1, 2);", "deal"),
        ("%{\nnever closed", "never closed"),
    ],
)
def test_other_code_is_refused_by_its_line(code, named):
    [fault] = faults_of(parsed, BASE + code)
    assert fault.line == NEXT_LINE
    assert named in str(fault)


def test_code_after_the_end_of_the_function_is_refused():
    [fault] = faults_of(parsed, BASE + "end\nmpc.baseMVA = 1;")
    assert fault.line == NEXT_LINE + 1


@pytest.mark.parametrize(
    ("code", "limit"),
    [
        ("x = " + "(" * 10_000, "nesting"),
        ("x = " + "[" * 10_000, "nesting"),
        ("x = " + "-" * 10_000 + "1", "nesting"),
        ("if 1\n" * 10_000, "nesting"),
        ("a" + ".a" * 10_000 + " = 1", "nesting"),
        ("a.a = 1;" + "a.a = a;" * 100, "nesting"),
        ("x = zeros(1e9, 1e9);", "20,000,000 values"),
        ("x = zeros(0, 1e300);", "20,000,000 values"),
        ("x = 1:1e15;", "20,000,000 values"),
        ("x = (1:1e5)' + (1:1e5);", "20,000,000 values"),
        ("mpc.bus(1e9, 1) = 1;", "20,000,000 values"),
        ("k = ones(1, 1e5); x = mpc.bus(k, k);", "20,000,000 values"),
        ("x = 1;" + "x = [x x];" * 100, "computes more"),
        ("x = 'a';" + "x = [x x];" * 100, "computes more"),
        ("a.a = 1;" + "a.b = a; a.c = a;" * 100, "computes more"),
        ("x = ones(1000);" + "x = x + 1;" * 100, "computes more"),
        ("for k = 1:2\n" * 10_000, "nesting"),
        ("for i = 1:1e4, for j = 1:9, for k = 1:9, end, end, end", "loops take more steps"),
        ("?\n" * 5000, "reading stopped"),
    ],
    ids=lambda value: value[:24],
)
def test_limit(code, limit):
    assert limit in message_of(parsed, BASE + code)


@pytest.mark.parametrize("name", ["MAX_ITEMS", "MAX_FILE_BYTES", "MAX_ARRAY_VALUES"])
def test_limit_holds_for_plain_tables(name, monkeypatch):
    monkeypatch.setattr(limits, name, 50)
    assert "limit" in message_of(parsed, BASE)


@pytest.mark.parametrize(
    ("opening", "piece"),
    [
        ("x = {", "1 2 3 4 5 6 7 8 9 " * 5 + "\n"),
        ("x = 0", "+1"),
        ("", "x=1,"),
        ("x = [", "1 "),
        ("x = [", "1-1 2+2\n"),
        ("x = {", "'a';\n"),
    ],
)
def test_too_many_symbols_are_refused_before_most_are_scanned(opening, piece, monkeypatch):
    scanned = []
    monkeypatch.setattr(limits, "MAX_ITEMS", 100_000)
    monkeypatch.setattr(scanner, "Token", lambda *parts: scanned.append(1) or Token(*parts))
    assert "100,000 symbols" in message_of(parsed, BASE + opening + piece * (250_000 // len(piece)))
    assert len(scanned) <= 10_000


@pytest.mark.parametrize("row", ["1 -2 3e-1 Inf;\n", "1, .2, 3, NaN % a\n", "1\t2\t3\t4 # a\n"])
def test_plain_rows_do_not_count_as_symbols(row, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ITEMS", 20_000)
    names = "names = {" + "'a';" * 6000 + "};"
    assert len(parsed(f"{BASE}{names} x = [{row * 10_000}];").buses) == 7


def test_a_long_chain_and_many_edits_are_within_the_limits():
    edits = "mpc.bus(2, 3) = mpc.bus(2, 3) + 1;\n" * 1000
    network = parsed(BASE + edits + "mpc.baseMVA = 0" + " + 1" * 5000)
    assert (network.base_mva, network.buses.load_p_mw[1]) == (5000, 1053)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.extra = [1 'coast' 2; 3 'high plain' 4];",
        "mpc.extra = [1 2 3\n 4 5\n];",
        "mpc.extra = {1, {2, 'a'}; struct('a', 1), @sin};",
        "mpc.extra(2).name = 'a, b; c';",
        "mpc.extra.day = datestr(now, 'yyyy');",
        "mpc.extra = zeros(2, 2, 2); mpc.extra(:, :, 2) = 1;",
        "mpc.extra = [3 + 4i, (1; 2)];",
        "mpc.extra = [" + "1 'a';\n" * 1500 + "];",
    ],
    ids=lambda code: code[:30],
)
def test_an_unused_field_may_hold_anything(code):
    network = parsed(f"{BASE}{code} mpc.baseMVA = 50;")
    assert network.base_mva == 50
    assert network.warnings == ("the field 'extra' is not modelled, and was left out",)
