"""Small LP and MPS files that are easy to misread, each with its optimum. Python's readers and C++'s share them."""

from typing import NamedTuple


class Text(NamedTuple):
    suffix: str
    text: str
    best: float | None  # None if it is refused
    line: int | None = None  # that a warning or the refusal names


def lp(text, best, line=None):
    return Text(".lp", text.replace("|", "\n") + "\n", best, line)


def mps(rest, best, line=None, head="NAME t", columns=" x obj -3 r 1| y obj -1 r 1| z obj -2 r 1"):
    """By default: minimise −3x − y − 2z, with a row on x + y + z. `rest` begins on line 9."""
    text = f"{head}|ROWS| N obj| L r|COLUMNS|{columns}|{rest}|ENDATA|"
    return Text(".mps", text.replace("|", "\n"), best, line)


SIDE = "RHS| rhs r 9"
BOX = f"{SIDE}|BOUNDS| UP b x 1| UP b y 1| UP b z 1"  # to line 14
LP_BOX = "max| 3 x + y + 2 z|st| c: x + y + z <= 9|bounds| x <= 1| y <= 1| z <= 1"
WORDS = ["end", "st", "s.t.", "bounds", "free", "inf", "e1", "bin", "gen", "int", "min", "Max", "sos", "semi", "S1"]

TEXTS = {
    "a maximum with a constant": lp("max| o: 2 x + 5|st| c: x <= 3.5|gen| x|end", 11),
    "a maximum with a constant and no integers": lp("max| o: 5 + 2 x|st| c: x <= 3.5|end", 12),
    "a minimum with a constant": lp("min| o: 2 x - 5|st| c: x >= 3.5|gen| x|end", 3),
    "a model on one line": lp("max x + 3 st c: x <= 2.5 bounds -1 <= x <= 4 gen x end", 5),
    "an empty objective": lp("min| o:|st| - x >= -3|end", 0),
    "no rows": lp("max| o: gen|bounds| gen <= 3|end", 3),
    "a difference without spaces": lp("min| x + y|st| c: x-y >= 3| d: 2x-y>=1|end", 3),
    "nothing but tight differences": lp("min|x|st|x-y>=3|end", 3),
    "a variable twice in a row": lp("max| x + x|st| c: x + x <= 3|end", 3),
    "a sign apart from its side": lp("min| x|st| c: x >= - 3|bounds| x free|end", -3),
    "a row of numbers before a row without a label": lp("max| x|st| 0 <= 3| x <= 2|end", 2),
    "lazy rows": lp("max| x|st| c: x <= 9|lazy constraints| x <= 5|end", 5),
    "a heading that is also a variable": lp("max| x + bin|st| c: x <= 2.5| d: bin <= 3|gen| bin|bin| x|end", 4),
    "bounds that is also a variable": lp("min| bounds|st| c: bounds <= 2|bounds| -1 <= bounds|end", -1),
    "an LP set of the first kind": lp(f"{LP_BOX}|sos| s: S1:: x:1 y:2 z:3|end", 3),
    "an LP set of the second kind": lp(f"{LP_BOX}|gen| y|sos| S1: S2:: x:1 z:3 y:2|end", 4),
    "a set with negative members": lp(
        "min| x + y|st| c: x + y >= -9|bounds| x >= -1| y >= -2|sos| S1:: x:1 y:2|end", -2
    ),
    "an LP indicator": lp("max| x + 4 b|st| c: b = 1 -> x <= 3| d: x <= 6|bin| b|end", 7),
    "an LP square": lp("min| - 2 x + [ 2 x ^ 2 ] / 2|st| c: x <= 6|end", -1),
    "text after End": lp("max| x|st| c: x <= 2.5|end|gen| x", 2.5, 6),
    "a bound on a misspelt variable": lp("max| x|st| c: x <= 4|bounds| X <= 1|end", 4, 6),
    "a misspelt heading": lp("max| x|st| c: x <= 4|gen|binarys| x|end", 4, 6),
    "a heading or a variable": lp("max|x + bin|st|c: x <= 2.5|d: bin <= 3|gen|bin|x|end", 5, 7),
    "a variable on the right": lp("max| x|st| c: x <= 2 y| - x >= -5|end", 2, 4),
    "a fraction": lp("max| x/2|st| c: x <= 4|bounds| x/2 <= 1|end", 1, 2),
    "parentheses": lp("min| 2 (x + y)|st| c: x >= 4|end", 0, 2),
    "numbered names with hyphens": lp("min| 2 x-1 + 3 x-2|st| c: y >= 4|end", -3, 2),
    "a row after a closed comment": lp("max| x|st| c: x <= 4|\\* cap *\\ d: x <= 1|end", 4, 5),
    "a starred comment that is never closed": lp("max| x|st|\\* rows| c: x <= 4|\\* done *\\|end", 4),
    "tied weights": lp(f"{LP_BOX}|sos| s: S2:: x:1 z:1 y:1|end", 5, 10),
    "a starred column": mps(SIDE, -27, columns=" *x obj -3 r 1| y obj -1 r 1"),
    "a starred range": mps(f"{SIDE}|RANGES| *R* r 2", 7, columns=" x obj 1 r 1"),
    "a vector named by a star": mps("RHS| * r 9", -27),
    "an indented comment": mps("RHS| * as of 2020| rhs r 9| * rhs r 1", -27),
    "a negative range": mps(f"{SIDE}|RANGES| g r -2", 7, columns=" x obj 1 r 1"),
    "a constant in the objective": mps("RHS| rhs r 9 obj -5", -22),
    "a sense on its heading's line": mps("RHS| rhs r 9 obj -5", 14, head="NAME|OBJSENSE MAX", columns=" x obj 1 r 1"),
    "a sense in PuLP's comment": mps(SIDE, 9, 1, head="*SENSE:Maximize|NAME t", columns=" x obj 1 r 1"),
    "a column that begins with a dollar": mps(f"{SIDE}|BOUNDS| UP b $x 2 $ cap", -2, columns=" $x obj -1 r 1"),
    "a valueless bound with a value": mps(f"{SIDE}|BOUNDS| MI x 0| UP x 5", -5, columns=" x obj -1 r 1"),
    "a column named by a number": mps(f"{SIDE}|BOUNDS| BV b 1", -1, columns=" 1 obj -1 r 1"),
    "members in two fields": mps(f"{BOX}|SOS| S1 SOS|  x 1|  y 2|  z 3", -3),
    "members after all headings": mps(f"{BOX}|SOS| S1 a| S1 b|  a x 1|  a y 2|  b z 1", -5),
    "a member named S1": mps(
        f"{SIDE}|BOUNDS| UP b y 1|SOS| S1 a|  S1 1|  y 2", -27, columns=" S1 obj -3 r 1| y obj -1"
    ),
    "a member named RHS": mps(f"{SIDE}|BOUNDS| UP b y 1|SOS| S1 a|  y|  RHS", -27, columns=" RHS obj -3 r 1| y obj -1"),
    "an indicator with a range": mps(
        f"{SIDE}|RANGES| g r 2|BOUNDS| BV b w|INDICATORS| IF r w 1", -3, columns=" x obj 1 r 1| w obj -10"
    ),
    "a quadratic row": mps(f"{SIDE}|QCMATRIX r| x x 8", -1, columns=" x obj -1 r 1"),
    "a semi-continuous column": mps(f"{SIDE}|BOUNDS| LO b x 2| SC b x 5", 0, columns=" x obj 1 r 1"),
    "a semi-continuous bound of 0": mps(f"{SIDE}|BOUNDS| SC b x 0", -27, 12),
    "a bound on a misspelt column": mps(f"{SIDE}|BOUNDS| UP b X 1", -27, 12),
    "a misspelt member": mps(f"{BOX}|SOS| S1 a|  x 1|  Y 2", -6, 18),
    "a second vector of bounds": mps(f"{BOX}| UP c x 2", -6, 15),
    "a second value of a side": mps(f"{SIDE}| rhs r 1", -3, 11),
    "a named vector after a blank one": mps("RHS| r 9| rhs obj 1", -28, 11),
    "a second entry": mps(SIDE, -3, 7, columns=" x obj -1 r 1| x r 2"),
    "products after ENDATA": mps(f"{SIDE}|ENDATA|NAME t|QMATRIX| x x 2", -27, 12),
    "half of a QMATRIX": mps(f"{BOX}|QMATRIX| x y -2", -7, 15),
    "an objective named too late": mps(f"{SIDE}|OBJNAME| r", None, 12),
    "two indicators on a row": mps(f"{SIDE}|INDICATORS| IF r x 1| IF r y 1", None, 13),
}
for word in WORDS:
    TEXTS |= {
        f"{word} as the objective": lp(f"Maximize| {word}|Subject To| c: {word} + y <= 7|End", 7),
        f"{word} first in the objective": lp(f"max|{word} + y|st|c: {word} <= 7|d: y <= 1|end", 8),
        f"{word} last in the objective": lp(f"max|o:|+1 y|+2 {word}|s.t.|c:|+1 {word}|+1 y|<= 7|end", 14),
        f"{word} first in a row": lp(f"max| y|st| c: y <= 9| {word} + y <= 7|end", 7),
        f"{word} in the bounds": lp(f"min| y|st| c: y - {word} >= 0|bounds| {word} >= 2|end", 2),
        f"{word} in a list": lp(f"max| y + {word}|st| c: y <= 2.5| d: {word} <= 3.5|gen| {word}| y|end", 5),
    }
