"""The words that labs put in tables. All are compared as `key` gives them."""

import re
import unicodedata

_WORD = re.compile(r"[^\W_]+")
_ACCENTS = re.compile("[\u0300-\u036f]")
_ERROR = re.compile(r"#[^\s!?]+[!?]|#N/?[A-Z]|###+|\?+")
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")


def key(text: str) -> str:
    """Text without case, accents or punctuation: "Prüf-Nr." gives "pruf nr"."""
    bare = _ACCENTS.sub("", unicodedata.normalize("NFKD", _CAMEL_HUMP.sub(" ", text)))
    return " ".join(_WORD.findall(bare.casefold())) or text.strip()


def _ranked(words: str) -> tuple[str, ...]:
    return tuple(key(word) for word in words.split(","))


def _words(words: str) -> frozenset[str]:
    return frozenset(_ranked(words))


# Names of columns. Where the order is kept, an earlier name wins over a later one.

SETTINGS = "deltarec settings"
VALUE = _words("value, values, wert, messwert, valeur, valor, valore, значение, 数值, 值")
FORCE = _words(
    """force, load, fmax, kraft, höchstkraft, maximalkraft, bruchkraft, bruchlast, charge, fuerza,
    carga, forza, carico, força, нагрузка, сила, усилие, 最大力, 载荷, 力"""
)
STRESS = _words(
    """strength, stress, rm, uts, festigkeit, zugfestigkeit, druckfestigkeit, biegefestigkeit,
    spannung, bruchspannung, contrainte, résistance, resistencia, resistenza, прочность,
    напряжение, 强度, 抗拉强度, 抗压强度, 应力"""
)
QUANTITY = VALUE | FORCE | STRESS | _words("peak, voltage, pressure, torque")
QUALIFIER = _words(
    """max, maximum, maximal, maximale, máxima, ultimate, tensile, compressive, flexural, shear,
    breaking, breakdown, break, failure, fracture, rupture, burst, at, de, measured, test,
    максимальная, разрушающая, предел"""
)
SPECIMEN = _ranked(
    """specimen, specimen id, specimen name, specimen label, specimen no, specimen number,
    specimen nr, sample id, sample name, sample no, sample number, coupon, coupon id, serial,
    serial no, serial number, probe, proben nr, probe nr, probennummer, probenname,
    probenbezeichnung, probenkennung, prüfling, éprouvette, échantillon, probeta, muestra, provino,
    campione, amostra, образец, номер образца, 试样, 试样编号, 样品, 样品编号, sample, id, name,
    label, no, nr, number, nummer, номер, 编号, 序号, #"""
)
DETAILS = {
    "target": _ranked("target"),
    "rig": _ranked("rig, machine, prüfmaschine"),
    "lot": _ranked("lot, batch, los, lote, партия, 批次"),
    "mode": _ranked("mode, failure mode, fracture mode, bruchart"),
    "at": _ranked("at, timestamp, date time, datetime, date, datum, fecha, дата, 日期"),
    "unit": _ranked("unit, units, einheit, unité, unidad, единица, 单位"),
    "sequence": _ranked("sequence, seq, order, test order, index, row"),
    "settings": (SETTINGS,),
}
SIZES = {
    "area": _ranked("area, cross section, s0, querschnitt, fläche, section, área, площадь, 面积"),
    "diameter": _ranked("diameter, d0, durchmesser, diamètre, diámetro, диаметр, 直径"),
    "span": _ranked("span, outer span, support span, stützweite, portée, пролёт, 跨距"),
    "inner_span": _ranked("inner span, load span, loading span"),
    "width": _ranked("width, b0, breite, largeur, ancho, larghezza, ширина, 宽度"),
    "thickness": _ranked(
        "thickness, a0, dicke, épaisseur, espesor, spessore, толщина, 厚度, depth, height, höhe"
    ),
}
SPECIMEN_COUNT = _words(
    """multiplicity, specimen count, number of specimens, no of specimens, number of samples,
    number of units, number of items, number in state, number in group, häufigkeit, effectif,
    频数"""
)
RATE = _words("frequency, frequencies, freq, fréquence, frecuencia, frequenza, frequência, частота")
COUNT = (SPECIMEN_COUNT | RATE) | _words(
    """count, counts, quantity, qty, pieces, pcs, anzahl, menge, stück, stückzahl, quantité,
    cantidad, quantità, quantidade, aantal, antal, количество, кол-во, 数量, 个数"""
)
ROW_LABEL = _words("id, name, label, no, nr, number, nummer, номер, 编号, 序号, #")
"""Those of SPECIMEN that could as well name a group of specimens."""
CURVE_AXIS = _words(
    """time, test time, zeit, prüfzeit, temps, tiempo, время, 时间, displacement, extension, strain,
    position, travel, stroke, weg, standardweg, dehnung, déplacement, перемещение, 位移, 应变"""
)

# Words in the names of columns that are not read.

DESCRIPTIVE = CURVE_AXIS | _words(
    """operator, technician, tester, inspector, user, shift, lab, laboratory, site, supplier,
    vendor, customer, material, alloy, grade, heat, panel, plate, cavity, fixture, station, channel,
    location, zone, origin, series, order, elongation, hardness, modulus, orientation, direction,
    side, method, standard, width, thickness, diameter, length,
    height, depth, span, area, mass, density, temperature, temp, humidity, speed, rate, age, day,
    week, month, year, run, replicate, repeat, trial, prüfer, bediener, schicht, werkstoff, breite,
    dicke, durchmesser, länge, temperatur, geschwindigkeit, opérateur, largeur, épaisseur, operador,
    оператор, ширина, толщина, 操作员, 宽度, 厚度"""
)
NOTE = _words(
    """note, notes, comment, comments, remark, remarks, bemerkung, kommentar, notiz, remarque,
    commentaire, observaciones, примечание, 备注"""
)
VALIDITY = _words(
    """valid, invalid, validity, exclude, excluded, include, included, ignore, discard, discarded,
    outlier, void, rejected, gültig, ungültig, valide, válido, 有效"""
)

# Outcomes. A word in the first two sets serves as a column's name and as a cell.

BROKE = _words(
    """broke, broken, break, failed, failure, fractured, fracture, ruptured, rupture, burst, event,
    bruch, gebrochen, ausgefallen, ausfall, versagt, rompu, rompue, cassé, cassée, roto, rota,
    rotura, rotto, rompeu, gebroken, разрушен, разрушился, разрушение, 断裂, 破坏, 失效"""
)
_NOT = _words(
    "no, not, non, did not, without, kein, nicht, ohne, sans, pas de, sin, senza, sem, niet, не"
)
_NOT_BROKE = {f"{no} {word}" for no in _NOT for word in BROKE | {"fail"}}
_NOT_BROKE |= {no + word for no in ("un", "未", "无") for word in BROKE}
SURVIVED = frozenset(_NOT_BROKE) | _words(
    """survived, survivor, survive, censored, right censored, runout, run out, suspended,
    suspension, intact, durchläufer, überlebt, zensiert, intakt, censuré, survécu, censurado,
    intacto, sobrevivió, без разрушения, цел, 未断, 完好"""
)
OUTCOME = _words(
    """status, outcome, result, state, ergebnis, zustand, état, résultat, estado, resultado, esito,
    статус, результат, 状态, 结果"""
)
# In a proof test these say whether it broke; in a tensile test, whether it met a specification.
PASSED = _words("pass, passed, bestanden")
FAILED = _words("fail, nicht bestanden")
CENSOR = _words("censor, cens, censoring")
OUTCOME_HINT = BROKE | SURVIVED | OUTCOME | PASSED | FAILED | CENSOR
FILLER = _words("is, has, was, did, it, specimen, sample, test, flag")
TICK = _words("x, ✓, ✔")
YES = TICK | _words(
    """yes, y, true, t, 1, 1.0, 1.00, ja, j, wahr, oui, vrai, sí, s, sim, verdadero, vero,
    verdadeiro, waar, tak, да, истина, 是, はい"""
)
NO = _words(
    """no, n, false, f, 0, 0.0, 0.00, nein, falsch, non, faux, não, falso, nee, nej, onwaar, nie,
    нет, ложь, 否, いいえ"""
)

# Rows.

SUMMARY = _words(
    """mean, mean value, average, avg, median, min, minimum, max, maximum, range, sum, total,
    totals, subtotal, grand total, count, sd, std, stdev, stddev, std dev, st dev, std deviation,
    standard deviation, variance, cv, cov, coefficient of variation, mittelwert, mittel,
    durchschnitt, standardabweichung, stabw, variationskoeffizient, spannweite, summe, gesamt,
    anzahl, moyenne, médiane, écart type, somme, media, promedio, mediana, desviación estándar,
    desvio padrão, deviazione standard, suma, totale, среднее, среднее значение, медиана, ско, мин,
    макс, минимум, максимум, итого, всего, сумма, 平均, 平均值, 标准差, 标准偏差, 最大值, 最小值,
    中位数, 合计, 总计"""
)
SUMMARY_SYMBOLS = frozenset(["x", "x̄", "x̅", "Ø", "ø", "s", "σ", "v", "ν", "n", "Σ"])
MISSING = _words("n/a, na, nan, null, none, inf, infinity, #DIV/0!, #REF!, #NUM!, error, k.A.")


def is_missing(text: str) -> bool:
    """Whether a cell is blank, says "n/a" or the like, or holds a spreadsheet's error."""
    return not text or key(text) in MISSING or bool(_ERROR.fullmatch(text))


def is_quantity(name: str) -> bool:
    """Whether a key names what a rig measures: "maximum force" does, "load cell" does not."""
    words = set(name.split()) - QUALIFIER
    return bool(words) and words <= QUANTITY
