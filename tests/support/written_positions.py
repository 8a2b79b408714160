"""Random places on land, written as people write them, and random ordinary figures."""

import random

from pyproj import Transformer

# South, north, west and east of some land on each continent.
LANDS = [
    (33, 49, -124, -105),
    (30, 60, -100, -70),
    (43, 60, -5, 30),
    (-30, 10, 12, 38),
    (-40, 5, -72, -50),
    (-38, -15, 116, 150),
    (10, 60, 70, 135),
    (-46, -36, 168, 177),
    (60, 69, -160, -140),
]
SENTENCES = ["{}", "Nest at {}.", "The pair ({}) fledged 2 young in 2024.", "roost: {}", "See {} for the snag"]
MARKS = ["°'\"", "º'\"", "˚’”", "°′″", "o'\"", "*'\"", "dms", "°´¨", "   ", ":: ", "-- "]
DIGITS = ["０１２３４５６７８９", "٠١٢٣٤٥٦٧٨٩", "०१२३४५६७८९"]
WORDS = {"N": "north", "S": "south", "E": "east", "W": "west"}


def place(rng):
    """Draw a latitude and a longitude."""
    south, north, west, east = rng.choice(LANDS)
    return rng.uniform(south, north), rng.uniform(west, east)


def _with_hemispheres(rng, point, write, styles=("before", "after", "word", "sign")):
    """Write both coordinates with `write`, marking their hemispheres by a letter, a word or a sign."""
    style = rng.choice(styles)
    parts = []
    space = rng.choice(["", " "])
    for value, letters in zip(point, ("NS", "EW"), strict=True):
        letter = letters[value < 0]
        angle = write(abs(value)).strip()
        forms = {
            "before": f"{letter}{space}{angle}",
            "after": f"{angle}{space}{letter}",
            "word": f"{angle} {WORDS[letter]}",
            "sign": f"-{angle}" if value < 0 else angle,
        }
        parts.append(forms[style])
    if rng.random() < 0.2:
        parts.reverse()
    return rng.choice([" ", ", ", " / ", "; ", "\n"]).join(parts)


def decimal_degrees(rng, point):
    decimals = rng.randint(4, 7)
    mark = rng.choice("..,")
    unit = rng.choice(["", "", "°"])
    return _with_hemispheres(rng, point, lambda angle: f"{angle:.{decimals}f}{unit}".replace(".", mark))


def degrees_and_minutes(rng, point):
    degree, minute, _ = rng.choice(MARKS[:9])
    return _with_hemispheres(rng, point, lambda angle: f"{int(angle)}{degree}{angle % 1 * 59.99:06.3f}{minute}")


def degrees_minutes_seconds(rng, point):
    marks = rng.choice(MARKS)
    decimals = rng.choice([0, 1, 2])

    def write(angle):
        width = 3 + decimals if decimals else 2
        seconds = f"{angle * 60 % 1 * 59:0{width}.{decimals}f}"
        return f"{int(angle)}{marks[0]}{int(angle % 1 * 60):02}{marks[1]}{seconds}{marks[2]}"

    return _with_hemispheres(rng, point, write)


_TO_UTM = Transformer.from_crs(4326, 32631, always_xy=True)


def _utm(point):
    """Return a point's zone and band, easting and northing. Every zone is zone 31 turned about the axis."""
    latitude, longitude = point
    easting, northing = _TO_UTM.transform(longitude % 6, latitude)
    band = "CDEFGHJKLMNPQRSTUVWX"[int((latitude + 80) // 8)]
    return f"{int((longitude + 180) // 6) + 1}{band}", int(easting), int(northing % 10_000_000)


def _grouped(rng, *numbers):
    """Write numbers with one random mark, or none, between their thousands."""
    mark = rng.choice(["", "", ",", " ", "'", "."])
    return [f"{number:,}".replace(",", mark) for number in numbers]


def utm(rng, point):
    zone, easting, northing = _utm(point)
    e, n = _grouped(rng, easting, northing)
    forms = [f"{e} {n}", f"{n}, {e}", f"{zone} {e} {n}", f"N {n} E {e}", f"{e} E {n} N", f"{e}mE {n}mN"]
    forms += [f"UTM {zone} {e}/{n}", f"x={e}, y={n}", f"easting {e}, northing {n}", f"E{e} N{n}"]
    return rng.choice(forms)


def mgrs(rng, point):
    zone, easting, northing = _utm(point)
    length = rng.randint(3, 5)
    space = rng.choice(["", " "])
    square = rng.choice("ABCDEFGHJKLMNPQRSTUVWXYZ") + rng.choice("ABCDEFGHJKLMNPQRSTUV")
    return space.join([zone, square, f"{easting:07}"[2:][:length], f"{northing:07}"[2:][:length]])


def national_grids(rng, point):
    length = rng.randint(3, 5)
    space = rng.choice(["", " "])
    digits = [str(rng.randrange(10**length)).zfill(length) for _ in range(2)]
    east = rng.randint(490_000, 830_000)
    north = rng.randint(100_000, 295_000)
    return rng.choice(
        [
            space.join([rng.choice(["SU", "TQ", "NN", "NY", "SK", "SX"]), *digits]),
            rng.choice([" / ", ", ", " "]).join(_grouped(rng, east, north)),
            rng.choice([" / ", ", ", " "]).join(_grouped(rng, east + 2_000_000, north + 1_000_000)),
            "N {} ft, E {} ft".format(*_grouped(rng, rng.randint(10**5, 3 * 10**6), rng.randint(10**6, 8 * 10**6))),
        ]
    )


def land_survey(rng, point):
    t = rng.randint(1, 48)
    r = rng.randint(1, 40)
    s = rng.randint(1, 36)
    ns = rng.choice("NS")
    ew = rng.choice("EW")
    forms = [f"T{t}{ns} R{r}{ew} S{s} NW1/4", f"T. {t} {ns}., R. {r} {ew}., Sec. {s}", f"{t}{ns}-{r}{ew}-{s}"]
    forms += [f"SE¼ Sec {s}, T{t}{ns}, R{r}{ew}", f"t{t}{ns}r{r}{ew}s{s}".lower(), f"{s}-{t}{ns}-{r}{ew}"]
    return rng.choice([*forms, f"Township {t} {WORDS[ns]}, Range {r} {WORDS[ew]}, Section {s}"])


def plus_codes(rng, point):
    latitude = point[0] + 90
    longitude = point[1] + 180
    code = ""
    for size in (20, 1, 1 / 20, 1 / 400, 1 / 8000):
        code += "".join("23456789CFGHJMPQRVWX"[int(angle / size) % 20] for angle in (latitude, longitude))
    return f"{code[rng.choice([0, 4]) : 8]}+{code[8:]}"


def links(rng, point):
    lat, lon = (f"{angle:.5f}" for angle in point)
    forms = [
        f"geo:{lat},{lon}",
        f"https://www.google.com/maps/@{lat},{lon},15z",
        f"https://maps.example.org/?q={lat}%2C{lon}",
    ]
    forms += [
        f"https://www.openstreetmap.org/#map=17/{lat}/{lon}",
        f"POINT({lon} {lat})",
        f'{{"lat": {lat}, "lng": {lon}}}',
    ]
    return rng.choice([*forms, f"[{lon}, {lat}]", f'<trkpt lat="{lat}" lon="{lon}">'])


NOTATIONS = [
    decimal_degrees,
    degrees_and_minutes,
    degrees_minutes_seconds,
    utm,
    mgrs,
    national_grids,
    land_survey,
    plus_codes,
    links,
]


def written_positions(notation, number, seed=0):
    """Each place, and a sentence that holds it. One in ten has other digits, and one in ten other spaces."""
    rng = random.Random(seed)
    for _ in range(number):
        point = place(rng)
        text = notation(rng, point)
        chance = rng.random()
        if chance < 0.1 and notation not in (links, plus_codes):
            text = text.translate(str.maketrans("0123456789", rng.choice(DIGITS)))
        elif chance < 0.2:
            text = text.replace(" ", rng.choice(["\u00a0", "\u202f", "\t", "   ", " \u200b"])).replace("-", "−")
        yield point, rng.choice(SENTENCES).format(text)


def ordinary_figures(number, seed=0):
    """Each place where a study might be, and a sentence that its biologist might write."""
    rng = random.Random(seed)
    # A short name, so that the sentences below stay readable.
    n = rng.randint
    for _ in range(number):
        decimals = rng.randint(1, 4)
        year = rng.randint(1985, 2025)
        size = rng.choice([1, 1, 3, 30, 150])
        low, mid, high = (f"{value:.{decimals}f}" for value in sorted(rng.uniform(0, size) for _ in range(3)))
        aicc = rng.uniform(50, 5000)
        clock = [f"{n(0, 23):02}:{n(0, 59):02}:{n(0, 59):02}" for _ in range(2)]
        sentences = [
            f"It was {mid} ({low} to {high}).",
            f"It was {mid} ({low}, {high}).",
            f"{mid} (95% CI {low}–{high})",
            f"{mid} ± {low}, or {mid} (SE = {low})",
            f"β = -{low}, SE = {mid}, n = {n(10, 900)}",
            f"AICc {aicc:.{decimals}f}, {aicc + rng.uniform(0, 9):.{decimals}f}; ΔAICc = {low}, w = 0.{n(100, 999)}",
            f"Surveys of {year}–{year + n(1, 20)}, and of {year - 3}, {year - 2} and {year - 1}",
            f"{year}-{n(1, 12):02}-{n(1, 28):02} {clock[0]} - {clock[1]}",
            f"{n(1, 28)}.{n(1, 12)}.{year}, {n(1, 12)}/{n(1, 28)}/{year % 100:02}, {clock[0]}, {clock[1]}",
            f"Bands {n(1000, 1999)}-{n(0, 99999):05}, {n(1000, 1999)}-{n(0, 99999):05} and {n(10**8, 10**9)}",
            f"{n(10**5, 10**6):,} ha of {n(10**6, 10**7):,} ha burned",
            f"It cost ${n(10**5, 10**6):,}, against ${n(10**6, 10**7):,}.",
            f"Pairs by year: {', '.join(str(n(5, 130)) for _ in range(n(2, 9)))}",
            f"phi ~ sex + I(cover^2) + T{n(1, 9)} + log(edge + {low})",
            f"Ecological Monographs {n(1, 99)}({n(1, 4)}):{n(100, 500)}–{n(501, 999)}. doi:10.{n(1000, 9999)}/{year}",
            f"{rng.choice(['ED', 'PLA', 'SIE', 'T', 'NSO-', 'MSNO ', 'SO', 'N', 'W'])}{n(1, 9999):04}",
            f"Slopes of {n(5, 30)}°–{n(31, 60)}°, {n(100, 900)} m N of the road, at {low} °C",
        ]
        yield place(rng), rng.choice(sentences)
