"""Small files of each format, made up so that their markets can be cleared by hand."""

import gzip

CURVE = """OMIE - Mercado de electricidad;Fecha Emisión :01/04/2025 - 13:10;;02/04/2025;Mercado diario;;;;

Periodo;Fecha;Pais;Unidad;Tipo Oferta;Potencia Compra/Venta;Precio Compra/Venta;Ofertada (O)/Casada (C);
1;02/04/2025;MI;;C;1.500,0;180,00;O;
1;02/04/2025;MI;;C;200,5;20,00;O;
1;02/04/2025;MI;;V;1.000,0;-1,50;O;
1;02/04/2025;MI;;V;900,0;45,25;O;
1;02/04/2025;MI;;C;1.500,0;180,00;C;
1;02/04/2025;MI;;V;1.000,0;-1,50;C;
1;02/04/2025;MI;;V;500,0;45,25;C;
;;;;;;;;
"""

CATS = """% Two bidders: the first wants one of its two bids
goods 3
bids 4
dummy 1

0\t10.5\t0\t1\t3\t#
1\t8\t2\t3\t#
2\t4\t0\t#
3\t1.25\t1\t#
"""

# Power from bus 1 to bus 3 takes the direct line by two thirds, and that line carries 60.
GRID = """function mpc = triangle
% Três barras
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    1 3 0 0 0;
    2 2 0 0 0;
    3 1 120 0 0; % the load
];
mpc.gen = [
    1 0 0 0 0 1 100 1 200 0;
    3 0 0 0 0 1 100 1 200 0;
];
mpc.gencost = [
    2 0 0 3 0 10 0 0 0 0;
    2 0 0 3 0 30 0 0 0 0;
];
mpc.branch = [
    1 2 0 0.1 0 0 0 0 0 0 1 -360 360;
    2 3 0 0.1 0 0 0 0 0 0 1 -360 360;
    1 3 0 0.1 0 60 0 0 0 0 1 -360 360;
];
"""

MP_ORDERS = {
    "areas.csv": '"V1"\n11\n12\n',
    "periods.csv": '"V1"\n1\n2\n',
    "hourly_quad.csv": '"I","PI0","PI1","QI","LI","TI"\n1,90.5,90.5,100,11,1\n2,90.5,90.5,20,11,2\n'
    "3,60,60,-1500.5,11,1\n4,5,5,-40,12,2\n",
    "mp_headers.csv": '"MP","LC","FC","VC"\n1,12,300,20.5\n',
    "mp_hourly.csv": '"H","PH","QH","TH","MP","AR","LH","VH"\n1,20.5,-80,1,1,0.5,12,0\n2,20.5,-30,2,1,0.5,12,0\n',
    "line_cap.csv": '"from","too","t","linecap"\n12,11,1,70\n11,12,1,5\n12,11,2,70\n11,12,2,5\n',
}


def cab(offer, unit, side, *, cost=0, zone=1, time="20250401100000"):
    return f"{offer:10}{0:5}{unit:7}{'CENTRAL PEÑA ' + unit:30}{side}O{cost:17.3f}{999:7.1f}{zone:2}{time}"


def det(offer, period, price, power, *, step=1, block=0, group=0, least=0, ratio=0):
    return f"{offer:10}{0:5}{period:3}{block:2}{step:2}{group:2}{price:17.3f}{power:7.1f}{least:7.1f}{ratio:5.3f}"


def old_cab(offer, unit, side, *, up=0, down=0, fixed=0, per_unit=0, start=0):
    terms = f"{0:17.3f}{0:17.3f}{up:7.1f}{down:7.1f}{fixed:17.3f}{per_unit:17.3f}{999:7.1f}{start:7.1f}{0:7.1f}"
    return f"{offer:7}{0:3}{unit:7}{unit:30}{side}NO{terms} 120250401100000"


def old_det(offer, hour, price, energy, *, step=1, flags="SS"):
    return f"{offer:7}{0:3}{hour:2}{step:2}{0:17.3f}{price:17.3f}{energy:7.1f}{flags}"


def spanish(number):
    return f"{number:,.1f}".translate(str.maketrans(",.", ".,"))


def _title(day, name):
    return f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2025 - 13:40;;{day};{name};;;;\n\n"


def totals(day="02/04/2025", periods=24, export=0):
    """Iberia exports in the first period only."""
    columns = [f"H{n:02}" for n in range(1, 26)] if periods <= 25 else [f"P{n:03}" for n in range(1, 101)]
    blank = [""] * (len(columns) - periods)
    rows = [
        ["Total", "Pais", *columns],
        ["Total Compras", "MI", *[spanish(20_000)] * periods, *blank],
        ["Total Ventas", "MI", spanish(20_000 + export), *[spanish(20_000)] * (periods - 1), *blank],
        [""] * (len(columns) + 2),
    ]
    return _title(day, "Potencias PDBF (Información Total)") + "".join(";".join(row) + ";\n" for row in rows)


def capacities(day="02/04/2025", to_portugal=1000, to_spain=1000, export=0):
    header = "Periodo;Fecha;Frontera;Capacidad importación;Ocupación;Libre;Capacidad exportación;Ocupación;Libre;\n"
    rows = [f"{n};{day};2;{spanish(-to_spain)};0;0;{spanish(to_portugal)};0;0;\n" for n in range(1, 25)]
    used = [(min(export, 0), max(export, 0))] + [(0, 0)] * 23
    rows += [f"{n};{day};3;-900,0;{spanish(i)};0;900,0;{spanish(e)};0;\n" for n, (i, e) in enumerate(used, 1)]
    return _title(day, "Capacidad y ocupación") + header + "".join(rows) + ";;;;;;;;;\n"


def prices(portugal=30.5, spain=30.5):
    return "MARGINALPDBC;\n" + "".join(f"2025;04;02;{n};{portugal};{spain};\n" for n in range(1, 25)) + "*\n"


def omie_day(headers, steps, exchange=None, day="20250402"):
    exchange = exchange or totals()
    name = "capacidad_inter_pbc" if "Frontera" in exchange else "pdbf_tot"
    return {
        f"CAB_{day}.1": "".join(f"{line}\n" for line in headers),
        f"DET_{day}.1": "".join(f"{line}\n" for line in steps),
        f"{name}_{day}.1": exchange,
    }


HEADERS = [cab(1, "WIND", "V"), cab(2, "GAS", "V", zone=2), cab(3, "TOWN", "C", zone=2)]
STEPS = [det(1, 1, -5, 100), det(1, 25, 0, 9), det(2, 1, 50, 100), det(3, 1, 90, 80), det(3, 1, 10, 50, step=2)]
RICH_DAY = omie_day(
    [*HEADERS, cab(4, "COAL", "V", cost=100), cab(5, "PUMP", "V")],
    [*STEPS, det(4, 1, 7, 30, least=10), *(det(5, n, 8, 5, block=n, group=1, ratio=0.25) for n in (1, 2))],
    capacities(to_portugal=30, export=-4),
)
OLD_DAY = omie_day(
    [old_cab(1, "COAL", "V", up=0.5, down=1, fixed=700, per_unit=12.5), old_cab(2, "TOWN", "C")],
    [
        old_det(1, 1, 0, 5, flags="SN"),
        old_det(1, 1, 10, 100, step=2),
        old_det(1, 2, 10, 100),
        old_det(2, 1, 90, 15),
        old_det(2, 2, 90, 70),
    ],
)

# The ways in which editors and other systems save a text again.
SAVED = {
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "old Mac line ends": lambda text: text.replace("\n", "\r").encode(),
    "doubled returns": lambda text: text.replace("\n", "\r\r\n").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "trailing blank lines": lambda text: (text + "\n  \n\n").encode(),
    "trailing spaces": lambda text: text.replace("\n", "  \n").encode(),
    "a DOS end mark": lambda text: (text + "\x1a").encode(),
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: text.replace("Ñ", "N\u0303").replace("ñ", "n\u0303").encode(),
    "gzip": lambda text: gzip.compress(text.encode("cp1252")),
}


def save(folder, files, how=str.encode):
    """Writes the files, and gives their paths."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(how(content) if isinstance(content, str) else content)
    return [folder / name for name in files]
