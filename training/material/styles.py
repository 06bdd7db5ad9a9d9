"""What the arranger knows of each style.

A pattern has one digit for each sixteenth of a bar: the chance, in ninths, of a note there.
"""

from dataclasses import dataclass

FOUR_ON_FLOOR = "9000900090009000"
BACKBEAT = "0000900000009000"
GHOSTED = "0000900101009001"
EIGHTHS = "9090909090909090"
SIXTEENTHS = "9898989898989898"
QUARTERS = "9000900090009000"
OFFBEATS = "0090009000900090"
SYNCOPATED = "8015115130513141"
DOTTED = "9009009009009020"
TRESILLO = "9009009090090090"
HELD = "9000000000000000"
HALVES = "9000002070000010"
RESTS = "0" * 16
# In a style with `triplets`, the first three digits of each beat are its thirds.
THIRDS = "9990999099909990"
SHUFFLED = "9090909090909090"
TWO_THIRDS = "9090090090900900"  # three notes over two beats

KEYS = (0, 1, 2, 4, 5, 7, 16, 17, 18)
GUITARS = (24, 25, 25, 26, 27, 28)
DRIVEN = (29, 30, 30)
PADS = (19, 48, 49, 50, 51, 52, 53, 88, 89, 90, 91, 94, 95)
SYNTHS = (38, 62, 63, 80, 81, 84, 87, 90, 4, 11, 12, 45)
BRASS = (56, 57, 61, 65, 66)
ORCHESTRA = (0, 0, 0, 6, 40, 41, 42, 45, 46, 48, 48, 49, 60, 68, 71, 73)


@dataclass(frozen=True)
class Style:
    weight: float  # how often it is drawn
    bpm: tuple[float, float]
    kicks: tuple[str, ...]
    snares: tuple[str, ...]
    hats: tuple[str, ...]
    basses: tuple[str, ...]
    comps: tuple[str, ...]
    programs: tuple[int, ...]
    electronic: float = 0.0  # chance of machine timing and synthesised sound
    swing_8th: float = 0.0  # chance
    swing_16th: float = 0.1
    triple: float = 0.0  # chance of 3/4
    drift: float = 0.008
    triplets: bool = False


# fmt: off
STYLES = {
    "house": Style(
        3, (114, 132), (FOUR_ON_FLOOR,), (BACKBEAT, GHOSTED, RESTS),
        (OFFBEATS, SIXTEENTHS, "3292329232923293"),
        (OFFBEATS, SYNCOPATED, DOTTED, EIGHTHS, HELD),
        (OFFBEATS, SYNCOPATED, DOTTED, TRESILLO, HELD, SIXTEENTHS),
        SYNTHS + KEYS + PADS, electronic=1, swing_16th=0.3),
    "techno": Style(
        2.5, (124, 165), (FOUR_ON_FLOOR, "9000900090009012"), (BACKBEAT, RESTS, "0012701101027012"),
        (OFFBEATS, SIXTEENTHS, "3595359535953595"),
        (OFFBEATS, "0899089908990899", SIXTEENTHS, DOTTED),
        (SIXTEENTHS, DOTTED, SYNCOPATED, OFFBEATS, HELD), SYNTHS + PADS, electronic=1),
    "hiphop": Style(
        3.5, (76, 112), ("9013002432610121", "9002001350500012"), (BACKBEAT, GHOSTED),
        (EIGHTHS, EIGHTHS, SIXTEENTHS, "9292929292929394"),
        ("9003002330510111", HALVES, HELD), (SYNCOPATED, HALVES, HELD, EIGHTHS, RESTS),
        KEYS + GUITARS + SYNTHS + BRASS, electronic=0.8, swing_16th=0.45),
    "drum_and_bass": Style(
        1.2, (160, 180), ("9010001001900100",), (BACKBEAT, "0000900303009012"),
        (EIGHTHS, SIXTEENTHS), (HELD, HALVES, SYNCOPATED), (HELD, SYNCOPATED, DOTTED),
        SYNTHS + PADS, electronic=1),
    "breaks": Style(
        1.5, (100, 145), ("9021004121710121", "9000001090100010"), (BACKBEAT, GHOSTED),
        (EIGHTHS, SIXTEENTHS, OFFBEATS), (SYNCOPATED, EIGHTHS, DOTTED, HELD),
        (SIXTEENTHS, EIGHTHS, DOTTED, HELD, SYNCOPATED), SYNTHS + PADS + KEYS, electronic=1),
    "dembow": Style(
        0.7, (86, 112), (FOUR_ON_FLOOR,), ("0009009000090090",), (EIGHTHS, RESTS, QUARTERS),
        (TRESILLO, HALVES), (TRESILLO, OFFBEATS, HELD), SYNTHS + GUITARS, electronic=0.9),
    "disco": Style(
        2, (102, 136), (FOUR_ON_FLOOR,), (BACKBEAT,), (OFFBEATS, SIXTEENTHS, EIGHTHS),
        (EIGHTHS, SYNCOPATED, "9077907790779077"), (SYNCOPATED, SIXTEENTHS, OFFBEATS, HELD),
        KEYS + GUITARS + BRASS + (48, 48), electronic=0.15, drift=0.004),
    "funk": Style(
        1.2, (84, 122), ("9023003221510221",), (GHOSTED, "0101900303019012"), (EIGHTHS, SIXTEENTHS),
        (SYNCOPATED, "9235134343534243"), (SYNCOPATED, "4345734445447344"),
        KEYS + GUITARS + BRASS, swing_16th=0.3),
    "rock": Style(
        3.5, (92, 168), ("9010003080400010", "9000005050500020"), (BACKBEAT,),
        (EIGHTHS, EIGHTHS, QUARTERS), (EIGHTHS, "9020307080404040", QUARTERS),
        (EIGHTHS, "9030706050607050", HALVES, HELD), DRIVEN + GUITARS + KEYS[:3], swing_16th=0.03),
    "metal": Style(
        2.5, (90, 196), ("9040104080601030", EIGHTHS, SIXTEENTHS, "9077907790779077"), (BACKBEAT,),
        (EIGHTHS, QUARTERS), (EIGHTHS, "9077907790779077"),
        (EIGHTHS, SIXTEENTHS, "9077907790779077", "9152535271526252", HALVES),
        DRIVEN, swing_16th=0),
    "pop": Style(
        2.5, (84, 132), ("9002004070300010", TRESILLO, FOUR_ON_FLOOR), (BACKBEAT,),
        (EIGHTHS, SIXTEENTHS, RESTS), (HALVES, EIGHTHS, SYNCOPATED, TRESILLO),
        (QUARTERS, EIGHTHS, SYNCOPATED, HELD, "9070907707709077"),
        KEYS + GUITARS + PADS + SYNTHS, electronic=0.5, swing_16th=0.15, drift=0.003),
    "ballad": Style(
        2, (60, 90), ("9001005280300011",), (BACKBEAT,), (EIGHTHS, SIXTEENTHS, RESTS),
        (HALVES, "9000007090000040"), (QUARTERS, EIGHTHS, HELD, "9070907707709077", SIXTEENTHS),
        KEYS + GUITARS + PADS, electronic=0.2, swing_8th=0.1, triple=0.08),
    "reggae": Style(
        1.5, (64, 100), (BACKBEAT, FOUR_ON_FLOOR, "9000000090000000"), (BACKBEAT, GHOSTED),
        (EIGHTHS, SIXTEENTHS), ("8355415263533121",), (OFFBEATS, "0094009400940094"),
        (27, 27, 28, 0, 16, 17), swing_16th=0.55, drift=0.004),
    "fast_reggae": Style(
        0.6, (120, 165), ("0000000090000000", FOUR_ON_FLOOR), ("0000000090000010",), (EIGHTHS,),
        ("8050605060404020",), (BACKBEAT, "0000904000009040"), (27, 28, 0, 17), swing_8th=0.6),
    "shuffle": Style(
        2, (62, 160), ("9000002090000030", FOUR_ON_FLOOR, RESTS), (BACKBEAT, "1020902010209020"),
        (EIGHTHS, "9000909090009090"), (QUARTERS, EIGHTHS), (EIGHTHS, OFFBEATS, "8040706070407060"),
        GUITARS + KEYS + (29, 22), swing_8th=1, swing_16th=0, drift=0.012),
    "swing": Style(
        1.5, (90, 200), ("3000101020001020",), ("0010102010101020",), ("9000909090009090",),
        (QUARTERS, "9000901090009020"), ("4020105020302040", QUARTERS), (0, 0, 26, 11, 16),
        swing_8th=1, swing_16th=0, triple=0.1, drift=0.01),
    "country": Style(
        1.5, (84, 175), ("9000000090000000", RESTS), (BACKBEAT, "4040904040409040", RESTS),
        (EIGHTHS, QUARTERS, RESTS), ("9000000090000000", "9000100090002000"),
        (BACKBEAT, "7020907070209070", EIGHTHS), (*GUITARS, 0, 105),
        swing_8th=0.35, triple=0.2),
    "two_step": Style(
        0.6, (88, 136), (FOUR_ON_FLOOR, RESTS), (OFFBEATS, RESTS), (SIXTEENTHS, RESTS),
        (QUARTERS,), (OFFBEATS, "6094609460946094"), (*GUITARS, 0, 105, 21)),
    "chamber": Style(
        2, (62, 160), (RESTS,), (RESTS,), (RESTS,), (QUARTERS, HALVES, HELD, EIGHTHS),
        (EIGHTHS, SIXTEENTHS, QUARTERS, HALVES, "0000900090009000"), ORCHESTRA,
        swing_16th=0, triple=0.35, drift=0.03),
}

# Where onsets alone mislead: walls of sound, no drums, extreme tempi, and bare pulses.
HARD_STYLES = {
    "thrash": Style(
        3, (140, 204), (SIXTEENTHS, EIGHTHS, "9000000090400000", "9077907790779077", FOUR_ON_FLOOR),
        (BACKBEAT, BACKBEAT, OFFBEATS), (QUARTERS, EIGHTHS, OFFBEATS), (EIGHTHS, SIXTEENTHS),
        (SIXTEENTHS, EIGHTHS, "9077907790779077", HALVES, HELD), DRIVEN, swing_16th=0, drift=0.003),
    "hard_rock": Style(
        2, (78, 150), ("9030205080503030", "9202002280300122"), (BACKBEAT,),
        (EIGHTHS, QUARTERS, OFFBEATS), (EIGHTHS, SYNCOPATED),
        (SYNCOPATED, "7060508040706080", DOTTED, HALVES), DRIVEN, swing_8th=0.15),
    "combo": Style(
        2.5, (60, 205), (RESTS, "2000101010001020"), (RESTS, "0010102010101020"),
        (RESTS, BACKBEAT, "9000909090009090"), (QUARTERS, QUARTERS, "9000001090000020"),
        ("4030205030403050", "9000009000000000", "8050807080508070"), (0, 0, 0, 26, 25, 11),
        swing_8th=0.9, swing_16th=0, drift=0.012),
    "half_time": Style(
        1.5, (132, 176), ("9000002000300010",), ("0000000090000000",),
        (EIGHTHS, SIXTEENTHS, QUARTERS), (HELD, DOTTED, EIGHTHS), (EIGHTHS, DOTTED, HELD),
        SYNTHS + PADS + KEYS, electronic=1, swing_16th=0),
    "arpeggios": Style(
        1.5, (110, 172), (RESTS, FOUR_ON_FLOOR), (RESTS,), (RESTS, OFFBEATS),
        (EIGHTHS, OFFBEATS, HELD, TRESILLO), (EIGHTHS, SIXTEENTHS, DOTTED, TRESILLO),
        SYNTHS + KEYS, electronic=1, swing_16th=0),
    "slow_jam": Style(
        2, (62, 98), ("9012003350400121", TRESILLO), (BACKBEAT,), (EIGHTHS, SIXTEENTHS),
        (HALVES, HELD, SYNCOPATED), (EIGHTHS, SIXTEENTHS, SYNCOPATED, QUARTERS, HELD),
        KEYS + GUITARS + PADS, electronic=0.7, swing_16th=0.25, drift=0.002),
    "stomp": Style(
        2, (64, 200), (FOUR_ON_FLOOR,), (BACKBEAT, BACKBEAT, RESTS), (EIGHTHS, OFFBEATS, RESTS),
        (OFFBEATS, QUARTERS, RESTS), (OFFBEATS, OFFBEATS, HELD), SYNTHS + KEYS + GUITARS,
        electronic=1, swing_16th=0),
    "hard_dance": Style(
        4, (158, 204), (FOUR_ON_FLOOR, FOUR_ON_FLOOR, "9000900090009021"),
        (BACKBEAT, BACKBEAT, QUARTERS, RESTS), (OFFBEATS, OFFBEATS, SIXTEENTHS, EIGHTHS),
        (OFFBEATS, OFFBEATS, "0099009900990099", "0999099909990999"),
        (OFFBEATS, DOTTED, TRESILLO, SIXTEENTHS, HELD, EIGHTHS), SYNTHS + PADS + (0, 1),
        electronic=1, swing_16th=0),
    "eurodance": Style(
        3, (128, 160), (FOUR_ON_FLOOR,), (BACKBEAT, BACKBEAT, RESTS), (OFFBEATS, SIXTEENTHS),
        (OFFBEATS, OFFBEATS, EIGHTHS, "0099009900990099", "0999099909990999"),
        (OFFBEATS, DOTTED, TRESILLO, SIXTEENTHS, HELD), SYNTHS + PADS + (0, 1),
        electronic=1, swing_16th=0),
    "pop_punk": Style(
        3, (150, 204), ("9000003090600010", "9020005040800020", FOUR_ON_FLOOR),
        (BACKBEAT, BACKBEAT, BACKBEAT, QUARTERS), (EIGHTHS, QUARTERS, OFFBEATS), (EIGHTHS,),
        (EIGHTHS, HELD, HALVES, TRESILLO), DRIVEN * 3 + (0, 48, 81), swing_16th=0, drift=0.001),
    "triplet_riff": Style(
        2.2, (78, 150), ("9030020090400100", "9000000090900000", FOUR_ON_FLOOR), (BACKBEAT,),
        (THIRDS, THIRDS, SHUFFLED, QUARTERS), (HALVES, SHUFFLED, TWO_THIRDS, THIRDS),
        (TWO_THIRDS, TWO_THIRDS, THIRDS, SHUFFLED), KEYS + SYNTHS + GUITARS + DRIVEN,
        electronic=0.6, drift=0.003, triplets=True),
    "twelve_eight": Style(
        1.8, (52, 84), ("9000002090000030", "9010004090200040"), (BACKBEAT,), (THIRDS,),
        (HALVES, "9000005090000050", QUARTERS), (THIRDS, THIRDS, HELD, BACKBEAT),
        KEYS + GUITARS + PADS[:3], electronic=0.2, drift=0.005, triplets=True),
}

# A wedding's and a bar's: slow songs, threes, and accents off the beat.
BAND_STYLES = {
    "slow_rock": Style(
        3, (56, 84), ("9002004090400020", "9000007090000030", "9003000540700100"),
        (BACKBEAT, GHOSTED), (EIGHTHS, EIGHTHS, SIXTEENTHS, QUARTERS),
        (HALVES, "9000007090000040", EIGHTHS, "9002006290300253"),
        (EIGHTHS, SIXTEENTHS, "9070907707709077", "9155935595559355", QUARTERS, HELD),
        KEYS + GUITARS + DRIVEN, swing_16th=0.1, drift=0.008),
    "slow_country": Style(
        2, (60, 92), ("9000003090000010", "9000007090000000"), (BACKBEAT,),
        (EIGHTHS, EIGHTHS, RESTS), ("9000005090000030", "9000000090002020"),
        ("9077907790779077", "9070907707709077", EIGHTHS),
        (25, 25, 25, 24, 26, 27, 0), swing_8th=0.2, swing_16th=0.2, drift=0.006),
    "slow_blues": Style(
        1.5, (48, 78), ("9000002090000040", "9030004090300040"), (BACKBEAT,), (THIRDS, SHUFFLED),
        (QUARTERS, SHUFFLED, "9000905090009550"), (THIRDS, SHUFFLED, "7330733073307550", HELD),
        GUITARS + KEYS + (29, 22), drift=0.012, triplets=True),
    "picking": Style(
        1.5, (60, 150), (RESTS,), (RESTS,), (RESTS,), (QUARTERS, "9000000090000000", SHUFFLED),
        ("9070708090707080", "9090909090909090", "8050907007709070", "6060906060609060"),
        (24, 25, 25, 25, 26, 0, 105), swing_8th=0.45, triple=0.12, drift=0.02),
    "jazz_ballad": Style(
        1.2, (54, 100), ("2000101010001010",), (RESTS, "1010202010102020"),
        (BACKBEAT, "7000903070009040"), ("9000102090002030", QUARTERS),
        ("7020304050203040", HALVES), (0, 0, 26, 11, 48),
        swing_8th=0.7, swing_16th=0, drift=0.018),
    "waltz": Style(
        3, (80, 190), ("900000000010", RESTS), ("000090009000", "000000009000", "000090003000"),
        (QUARTERS, "900090909000", EIGHTHS, RESTS), ("900000000000", "900000003020"),
        ("000090009000", "000090009000", "500090709070", EIGHTHS), GUITARS + KEYS + (21, 45, 48),
        swing_8th=0.3, swing_16th=0, triple=1, drift=0.015),
    "six_eight": Style(
        1.5, (50, 125), ("9000002090000030", "9000900090009000", RESTS), (BACKBEAT, RESTS),
        (THIRDS, SHUFFLED, RESTS), (QUARTERS, "9000000090000000"),
        (THIRDS, OFFBEATS, "0990099009900990", "9590959095909590"), GUITARS + KEYS + (21,),
        drift=0.01, triplets=True),
    "skank": Style(
        2.5, (112, 184), ("0000000090000000", "9000000090000000", FOUR_ON_FLOOR),
        ("0000000090000010", "0000000090020020"), (EIGHTHS, QUARTERS, "9040907090409070"),
        ("8060605060505030", "6060807000507040"),
        (BACKBEAT, "0000906000009060", "0060906000609060"),
        (27, 27, 28, 0, 16, 17), swing_8th=0.6, swing_16th=0, drift=0.004),
    "ska": Style(
        1.2, (100, 170), (FOUR_ON_FLOOR, BACKBEAT), (BACKBEAT,), (OFFBEATS, EIGHTHS),
        (QUARTERS, "9030905090309050"), (OFFBEATS,), (27, 28, 0, 17, 61, 65), swing_8th=0.3),
    "bossa": Style(
        1, (100, 170), ("9000009090000090",), ("9000009000009000", "0000900000900000"), (EIGHTHS,),
        ("9000007090000070",), ("8000708000706030", "3070307030707070"), (24, 24, 0, 4, 26),
        swing_16th=0, drift=0.008),
}

# The loudest stroke is not the beat. Swing that is too fast to follow is counted in two.
CONTRARY_STYLES = {
    "bebop": Style(
        3, (106, 155), (RESTS, "2000100120001001"), (OFFBEATS, "0151015101510151", RESTS),
        ("7099709970997099", "6096609660966096", OFFBEATS), (EIGHTHS, EIGHTHS, "9070907090719070"),
        ("5003200350033003", "7004000270040002", EIGHTHS), (0, 0, 0, 26, 11, 61),
        swing_16th=0.8, drift=0.008),
    "stride": Style(
        2, (92, 140), (RESTS, FOUR_ON_FLOOR), (RESTS, OFFBEATS, "0093009300930093"),
        (RESTS, OFFBEATS, "7099709970997099"), (QUARTERS, "9020902090209050"),
        (OFFBEATS, EIGHTHS, "3092309230923092"), (0, 0, 3, 25, 26, 105),
        swing_16th=0.6, drift=0.01),
    "boogie": Style(
        2, (84, 175), (RESTS, RESTS, FOUR_ON_FLOOR), (RESTS, BACKBEAT), (RESTS, QUARTERS, EIGHTHS),
        (EIGHTHS, "5090509050905090", RESTS), (EIGHTHS, "5090509050905090", "9090309070903090"),
        (25, 26, 27, 27, 29, 0), swing_8th=0.85, swing_16th=0, drift=0.015),
    "pushed_riff": Style(
        3, (84, 160), ("9000006020600030", "7020107030501070", RESTS), (BACKBEAT, BACKBEAT, RESTS),
        (EIGHTHS, QUARTERS, RESTS), ("8020307020603060", EIGHTHS, RESTS),
        ("8030408030703070", "7052507030625062", "9009009020605050"), DRIVEN * 3 + (25, 27),
        swing_8th=0.1, swing_16th=0.05, drift=0.008),
}
# fmt: on
ALL_STYLES = STYLES | HARD_STYLES | BAND_STYLES
