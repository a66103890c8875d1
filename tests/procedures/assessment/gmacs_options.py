"""Options that no real run uses, each as an edit of one that is real, or of the example."""

from tests.edited_runs import Edit, example

MATTHEW, BRISTOL, SNOW = "st-matthew-2024", "bristol-bay-2025", "snow-2024"

STEADY = "0 0 0 0 0 0 1"


def row(start, lower, upper, phase=3, prior="0 0 1", then=STEADY):
    return f"{start} {lower} {upper} {prior} {phase} {then}\n"


def sizes(*starts):
    return "".join(row(start, 1, 250) for start in starts)


def shares(*starts):
    return "".join(row(start, 0.01, 2) for start in starts)


def knots(*starts):
    return "".join(row(start, 1, 250, phase=-1) for start in starts)


def trawl_curve(kind, rows, extra=0):
    """In place of Bristol Bay's selectivity for the trawl bycatch."""
    changes = {(180, 181): {1: kind}, (183, 184): {1: extra}, 200: rows, 201: ""}
    return Edit(BRISTOL, changes)


def linked(changes):
    """Bristol Bay with two made-up variables, and a treatment of one and of both."""
    years = range(1975, 2025)
    rows = "".join(f"{at} {year} {year * (at + 2) % 11 / 4}\n" for at in (1, 2) for year in years)
    treatments = "2\n1 2\n1 1 1980 2020\n1 2 1980 2020\n2 1 1985 2015"
    environment = {846: "0", 847: "2\n1975 2024\n1975 2024\n" + rows}
    return Edit(BRISTOL, {9: treatments} | changes, environment)


def coefficients(count, start=0.01, lower=-1):
    return "{}\n" + count * row(start, lower, 2, prior="1 1 2", then="0")


def tags(kind, released, recaptured):
    rows = [
        f"{first} 1 {last} {free} 1 1 {2000 + free} {7.5 - free}"
        for first, last, free in zip(released, recaptured, (1, 2, 3))
    ]
    return Edit(MATTHEW, {149: "2"}, {318: f"{kind}", 319: "3\n" + "\n".join(rows)})


def increments(kind, curve, rows):
    changes = {(86, 87): {1: curve, 2: 0}, (90, 111): rows, (*range(91, 111), *range(112, 172)): ""}
    measured = "4\n80 1 15 0.1\n120 1 17 0.1\n70 2 11 0.2\n95 2 13 0.2"
    return Edit(BRISTOL, changes, {844: f"{kind}", 845: measured})


LINE = row(16, 5, 30) + row(0.02, -1, 1) + row(1.2, 0.1, 5)
POWER = row(0.7, 0, 2) + row(0.88, 0.5, 1) + row(0.1, -1, 1)
TWO_POINTS = knots(70) + sizes(84) + knots(140) + sizes(153) + row(1.2, 0.1, 5)
UNFISHED = {16: "0", 28: {6: 1}, 29: {6: -1}, 30: {6: -1}, range(38, 77): ""}
TWO_SHELLS = {range(36, 124): "{}\n{}", 236: {0: 1}}
SPLINE = knots(80, 100, 115, 130) + shares(0.1, 0.4, 0.7, 0.9)

OPTIONS = {
    "curve 1": trawl_curve(1, shares(0.1, 0.2, 0.4, 0.5, 0.8), 5),
    "curve 9": trawl_curve(9, SPLINE, 4),
    "curve 12": trawl_curve(12, SPLINE, 4),
    "curve 13": trawl_curve(13, shares(0.4) + sizes(90, 6, 140, 9)),
    "curve 1, early": Edit(MATTHEW, {97: {3: 1}, 99: {3: 2}, 119: ""}),
    "curve 12, early": Edit(SNOW, {(254, 255): {1: 12}, (257, 258): {1: 4}, 274: SPLINE, 275: ""}),
    "scaled at a class": Edit(BRISTOL, {(185, 186): {1: 0, 4: 0}, (187, 188): {1: 15, 4: 12}}),
    "scaled at a class, early": Edit(MATTHEW, {100: {3: 0, 4: 0}, 101: {3: 2, 4: 0}}),
    "retention maximum": Edit(BRISTOL, {196: {0: 1}, 217: "{}\n" + shares(0.9)}),
    "retention maximum, early": Edit(MATTHEW, {106: {0: 1}, 124: "{}\n" + shares(0.9)}),
    "relative curve block": Edit(BRISTOL, {208: row(1.02, 0.5, 2, then="1")}),
    "relative curve block, early": Edit(MATTHEW, {110: row(0.9, 0.5, 2, then="1")}),
    "relative growth block": Edit(BRISTOL, {172: {7: 1}, 173: "{}\n" + row(0.05, -1, 1, then="1")}),
    "growth block, early": Edit(
        MATTHEW, {88: {6: 3, 7: 2}, 89: "{}\n0.05 1 -1 1 1 1 0 1 0 1 1 1 3 1"}
    ),
    "curve deviations": Edit(BRISTOL, {200: {11: 1, 12: 4}, 270: "1"}),
    "curve deviations, added": Edit(BRISTOL, {200: {11: 2, 12: 2}, 270: "1"}),
    "curve deviations, early": Edit(MATTHEW, {117: {11: 1, 12: 2}, 168: "1"}),
    "deviations on a second parameter": Edit(MATTHEW, {118: {11: 1, 12: 2}, 168: "1"}),
    "recruit link 1": linked({30: {9: 1, 10: 2, 12: 4}, 76: coefficients(3, 1.1, 0.5)}),
    "recruit link 3": linked({30: {9: 3, 10: 1, 12: 4}, 76: coefficients(1, 1.01, 0.5)}),
    "growth link 1": linked({172: {9: 1, 10: 2, 12: 4}, 173: coefficients(3, 1)}),
    "growth link 3": linked({172: {9: 3, 10: 1, 12: 4}, 173: coefficients(1)}),
    "curve link 1": linked({200: {9: 1, 10: 2, 12: 4}, 201: coefficients(3)}),
    "curve link 2": linked({201: coefficients(1, 0.5), 200: {9: 2, 10: 1, 12: 1}}),
    "curve link 3": linked({200: {9: 3, 10: 1, 12: 4}, 201: coefficients(1)}),
    "added CV block": Edit(BRISTOL, {224: {1: 4}, 226: "{}\n" + row(0.2, 0.01, 2, then="")}),
    "added CV block, early": Edit(MATTHEW, {129: {1: 2}, 131: "{}\n" + row(0.2, 0.01, 2, then="")}),
    "catchability block, early": Edit(
        MATTHEW, {125: {4: 2}, 127: "{}\n" + row(0.8, 0.1, 2, then="")}
    ),
    "relative M break": Edit(
        BRISTOL, {175: "1 0 0 1 0 0 0 0 0 0 0 1 1\n8", 178: "{}\n" + row(0.2, -1, 1, then="")}
    ),
    "tail pooling": Edit(BRISTOL, {235: "1 " * 13, 236: "0.05 " * 13}),
    "tail pooling, early": Edit(MATTHEW, {139: "1 1 0", 140: "0.2 0.3 0"}),
    "size likelihood 0": Edit(MATTHEW, {138: "2 0 2"}),
    "size likelihood 5": Edit(MATTHEW, {138: "5 5 2", 146: {6: 3}}),
    "size likelihood 6": Edit(MATTHEW, {138: "6 6 2", 143: "0.5 1 1", 146: {6: 3}}),
    "size likelihoods 5 and 6, joined": Edit(BRISTOL, {234: "6 " * 9 + "2 2 5 5", 245: {6: 3}}),
    "sizes of both sexes": Edit(BRISTOL, data={range(490, 523): {3: 0}}),
    "sizes of no sex": Edit(MATTHEW, data={range(245, 260): {3: 0}}),
    "sizes before the first year": Edit(MATTHEW, data={245: {0: 1970}}),
    "early sizes, multinomial": Edit(MATTHEW, {138: "1 1 1"}, {245: {0: 1970}}),
    "rows after the last year": Edit(MATTHEW, data={(94, 259): {0: 2030}, 228: {1: 2030}}),
    "rows before the first year": Edit(MATTHEW, data={68: {0: 1970}, 183: {1: 1970}}),
    "mature index": Edit(MATTHEW, data={range(183, 229): {5: 1}}),
    "mature index of each sex": Edit(BRISTOL, data={range(326, 438): {5: 1}}),
    "beta and gamma priors": Edit(
        MATTHEW, {25: {4: 3, 5: 3, 6: 2}, 95: {3: 4, 4: 2, 5: 3}, 107: {3: 4, 4: 2, 5: 3}}
    ),
    "sample size prior": Edit(MATTHEW, {146: {3: 1, 4: 1.5, 5: 2, 6: 3}}),
    "added CV prior": Edit(MATTHEW, {131: row(0.2, 0.01, 2, prior="1 0.3 0.5", then="")}),
    "added CV gamma prior": Edit(MATTHEW, {131: row(0.2, 0.01, 2, prior="4 1 100", then="")}),
    "added CV gamma prior, late": Edit(BRISTOL, {227: {3: 4, 4: 1, 5: 100}}),
    "instantaneous seasons": Edit(MATTHEW, data={64: "0 1 0 1 1"}),
    "instantaneous, two sexes": Edit(BRISTOL, data={68: "0 1 0 1 0 1 1"}),
    "matrix type 2": Edit(MATTHEW, {86: {0: 2}, 87: "1 0", (88, 89): ""}),
    "tags by size": tags(2, (95, 105, 92), (110, 134, 120)),
    "tags by class": tags(3, (1, 2, 1), (2, 3, 3)),
    "unfished start, two sexes": Edit(BRISTOL, UNFISHED),
    "normal increments": increments(1, 1, LINE),
    "gamma increments": increments(4, 1, LINE),
    "gamma increments, power curve": increments(4, 4, POWER),
    "gamma increments, two points": increments(4, 5, TWO_POINTS),
    "two shells and two maturities": Edit(SNOW, TWO_SHELLS, {6: "2"}),
    "peel": Edit(MATTHEW, setup={13: "3"}),
    "peel, two sexes": Edit(SNOW, setup={13: "2"}),
    "last phase": Edit(MATTHEW, setup={14: "2"}),
    "negative years": Edit(MATTHEW, data={(70, 247): {0: -1985}, 190: {1: -1985}}),
    "negative catch, effort, CV and time": Edit(
        MATTHEW, data={70: {4: -1}, 71: {9: -1}, 190: {7: -0.3}, 191: {9: -1}}
    ),
    "unused values": Edit(
        MATTHEW,
        {
            26: {4: 77},
            93: {2: -5},
            99: "9 9 9 9 9",
            101: "40 40 0 0 0",
            113: {10: -1},
            133: {1: -1},
            140: "5 5 5",
        },
        {245: {6: 1}, 319: "1\n" + "0 " * 8},
    ),
    "notes after the end": Edit(MATTHEW, {169: "{}\n" + "note " * 50}, {322: "{}\n" + "1 " * 50}),
    "fixed outside its bounds": Edit(MATTHEW, {94: {1: 0.3}, 113: {0: 5}}),
}


def example_trawl(kind, rows, extra=0):
    return example({(75, 76): {1: kind}, (78, 79): {1: extra}, 96: rows, 97: ""})


def example_increments(kind, curve, rows):
    measured = "4\n80 1 15 0.1\n120 1 17 0.1\n70 2 11 0.2\n95 2 9 0.2"
    changes = {(58, 59): {1: curve}, (62, 65): rows, (63, 64, 66, 67): ""}
    return example(changes, data={363: f"{kind} {measured}"})


# GMACS has given no totals for these, but their gradients can be checked on any machine.
EXAMPLE_OPTIONS = {
    "as it is": example(),
    "curve 1": example_trawl(1, shares(0.1, 0.2, 0.4, 0.5, 0.8), 5),
    "curve 9": example_trawl(9, SPLINE, 4),
    "curve 12": example_trawl(12, SPLINE, 4),
    "curve 13": example_trawl(13, shares(0.4) + sizes(90, 6, 140, 9)),
    "scaled at a class": example({(80, 81): {2: 0}, (82, 83): {2: 5}}),
    "retention maximum": example({91: {0: 1}, 101: "{}\n" + shares(0.9)}),
    "relative curve block": example({95: row(1.02, 0.5, 2, then="1")}),
    "curve deviations": example({98: {11: 1, 12: 1}, 17: "3", 143: "1"}),
    "added CV block": example({108: {1: 2}, 111: "{}\n" + row(0.2, 0.01, 2, then="")}),
    "relative M break": example(
        {71: "1 0 0 1 0 0 0 0 0 0 0 1 0\n8", 73: "{}\n" + row(0.2, -1, 1, then="")}
    ),
    "tail pooling": example({118: "1 " * 4, 119: "0.05 " * 4}),
    "size likelihoods 0 and 2": example({117: "0 2 2 2"}),
    "size likelihoods 5 and 6": example({117: "6 6 5 5", (126, 127): {6: 3}}),
    "mature index": example(data={range(145, 207): {5: 1}}),
    "beta and gamma priors": example({22: {4: 3, 5: 3, 6: 2}, 73: {3: 4, 4: 2, 5: 3}}),
    "instantaneous fishery": example(data={15: "0.5 0 0.5", 17: "1 0 1"}),
    "unfished start": example({11: "0", 19: {3: 1}, 21: {3: -1}, range(29, 49): ""}),
    "estimated sex ratio": example({9: "3", 137: "1"}),
    "normal increments": example_increments(1, 1, LINE),
    "gamma increments, power curve": example_increments(4, 4, POWER),
    "gamma increments, two points": example_increments(4, 5, TWO_POINTS),
    "tags": example({128: "2"}, data={363: "3 2\n1 1 3 1 1 3 2001 6\n2 1 5 2 1 3 2002 4"}),
    "peel": example(setup={9: "3"}),
}
