"""The interpreter gives what MATLAB would, and refuses the rest by line."""

import re

import numpy as np
import pytest

from nl_io.opf.matlab import CaseError, fields_of

START = "a = [1 2 3; 4 5 6]; r = [10 20 30];\n"

# Each piece of code leaves its result in x.
RESULTS = {
    "x = 1 + 2 * 3 - 4 / 8": [[6.5]],
    "x = [-2^2, 2^-1, 2^3^2, 2^-1^2, - -3, 2*-3^2]": [[-4, 0.5, 64, 0.25, 3, -18]],
    "x = [1 -2, 1 - 2, 1-2, 1- 2, (1 -2)]": [[1, -2, -1, -1, -1, -1]],
    "x = [r (2)]": [[10, 20, 30, 2]],
    "x = [r(2) ~0 1.e1 2.*3]": [[20, 1, 10, 6]],
    "x = [r' r'] % it's": [[10, 10], [20, 20], [30, 30]],
    "x = [1 ...\n 2*1\n 3 4]": [[1, 2], [3, 4]],
    "x = [a; r; []]": [[1, 2, 3], [4, 5, 6], [10, 20, 30]],
    "x = a * r'": [[140], [320]],
    "x = a ./ r .* 10": [[1, 1, 1], [4, 2.5, 2]],
    "x = [1:3, 6:-2:3, 1:0, numel(0:0.1:0.3), 1:1+1]": [[1, 2, 3, 6, 4, 4, 1, 2]],
    "x = [a(3), a(end), a(end, 1), a(1, end - 1), a(r(1) / 10, end)]": [[2, 6, 4, 2, 3]],
    "x = a(:)'": [[1, 4, 2, 5, 3, 6]],
    "x = a(a > 2)": [[4], [5], [3], [6]],
    "x = r([3; 1])": [[30, 10]],
    "x = a([1 2; 3 4])": [[1, 4], [2, 5]],
    "x = a(a(:, 1) == 4, [1 3])": [[4, 6]],
    "x = [1 < 2 & 2 < 1 | 1, 0 && nothing, 1 || nothing, 1 ~= 1, true + true]": [[1, 0, 1, 0, 2]],
    "x = [round([0.5 1.5 2.5 -0.5]) fix(-1.7) abs(-2) sqrt(9) cos(pi) log10(100)]": [[1, 2, 3, -1, -1, 2, 3, -1, 2]],
    "x = [sum(a) sum(r) max(r) min(r, 15) any(r > 20) all(r > 20)]": [[5, 7, 9, 60, 30, 10, 15, 15, 1, 0]],
    "x = [size(a) size(a, 2) length(a) isempty([]) find(r > 10) isinf(-Inf)]": [[2, 3, 3, 3, 1, 2, 3, 1]],
    "x = [zeros(2, 1) ones(2) ones(size(a))]": [[0, 1, 1, 1, 1, 1]] * 2,
    "x = a; x(:, [1 3]) = x(:, [3 1]); a(1) = 9": [[3, 2, 1], [6, 5, 4]],
    "x = a; x(x > 3) = 0; x(1, :) = [7; 8; 9]": [[7, 8, 9], [0, 0, 0]],
    "x = a; x(end + 1, 4) = 7": [[1, 2, 3, 0], [4, 5, 6, 0], [0, 0, 0, 7]],
    "x = a; x(:, 2) = []; x(1, :) = []": [[4, 6]],
    "x = a; k = find(a(:, 1) > 9); x(k, 1) = x(k, 2)": [[1, 2, 3], [4, 5, 6]],
    "x = r > 10; x(1) = 5": [[1, 1, 1]],
    "y = pi; y(1) = 3; x = pi > 3": [[1]],
    "if r > 10, x = 1; elseif [], x = 2; else, if r, x = 3; end; end": [[3]],
    "define_constants; x = [PD PMAX RATE_A MU_PMAX PF NCOST REF]": [[3, 9, 6, 22, 14, 4, 3]],
    "[A, B, C, D, E, F, G, H, I, J, K, L] = idx_gen; x = [J K L]": [[10, 22, 23]],
    "[A B C D E F G H I J K L M N O P Q R] = idx_brch(); x = [K L R]": [[11, 14, 12]],
    "c = idx_dcline; x = [c.PMAX c.LOSS1]": [[11, 17]],
}


@pytest.mark.parametrize("code", RESULTS)
def test_results(code):
    x = fields_of(f"{START}{code};\nmpc.x = x;", "a.m")["x"].matrix()
    assert x.shape == np.shape(RESULTS[code])
    np.testing.assert_allclose(x, RESULTS[code])


REFUSED = {
    "x = sqrt(-1)": "not a real number",
    "x = (-8)^(1/3)": "not a real number",
    "x = 2i": "not interpreted",
    "x = a(3, 1)": "subscript 3 is not a whole number from 1 to 2",
    "x = a(1.5)": "subscript 1.5",
    "a(0, 1) = 1": "subscript 0",
    "a(:, 1) = r": "a 1 by 3 matrix does not fit into 2 by 1 places",
    "a(1, 1) = []": "whole rows or columns",
    "x = a * a": "cannot take a 2 by 3 and a 2 by 3",
    "x = 1 / r": r"write \./",
    "x = [a r]": "numbers of rows",
    "x = 'a' + 1": "found text",
    "x = eval('1')": "'eval' is not a number, a variable or a function",
    "[x, y] = fopen": "fopen is not interpreted",
    "x = @sin": "not interpreted",
    "!ls": "not interpreted",
    "while 1, end": "not interpreted",
    "if 0, for k = 1:2, end, end": "not interpreted",
    "if NaN, end": "neither true nor false",
    "if 1, x = 1": "has no `end`",
    "end, x = 1": "not interpreted",
    "x = zeros(1e5)": "limit of 50,000,000 numbers",
    "x = 1:1e300": "limit of 50,000,000 numbers",
    "x = (1:1e4)' + (1:1e4)": "limit of 50,000,000 numbers",
    "a(1e4, 1e4) = 1": "limit of 50,000,000 numbers",
    "x = " + "(" * 31 + "1" + ")" * 31: "limit of 30",
    "x = " + "-" * 5000 + "1": "limit of 30",
    "if 1, " * 31: "limit of 30",
}


@pytest.mark.parametrize("code", REFUSED, ids=lambda code: code[:30])
def test_refusals(code):
    with pytest.raises(CaseError) as refusal:
        fields_of(f"{START}{code};\nmpc.x = 1;", "a.m")
    assert re.fullmatch(rf"a\.m: line 2: .*{REFUSED[code]}.*", str(refusal.value))


def test_the_deepest_and_a_long_expression_fit_on_the_stack():
    deep = "0 || 1 && 0 | 1 & 2 > 1:0 + 1 * 1 ^ abs(" * 30 + "1" + ")" * 30
    fields = fields_of(f"mpc.deep = {deep};\nmpc.long = {'1 + ' * 5000} 1;", "a.m")
    assert (fields["deep"].matrix().item(), fields["long"].matrix().item()) == (True, 5001)


def test_the_length_of_code_is_limited(monkeypatch):
    monkeypatch.setattr("nl_io.opf.matlab.syntax.MOST_WORDS", 100)
    assert fields_of(f"mpc.x = [{'1 ' * 500}];", "a.m")["x"].matrix().size == 500
    with pytest.raises(CaseError, match="line 17: the code is longer than the limit of 100 words"):
        fields_of("x = 1 + 1\n" * 30, "a.m")
