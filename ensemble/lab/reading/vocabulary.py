"""What labs call things, in the main European languages."""

import re
import unicodedata
from functools import lru_cache

# Patterns over folded text. The first that matches wins, so "stress at break" is a result.
_MEANINGS = {
    "result": r"\b(max|min|peak|at|bei|break|yield|mean|average|limit|rate)\b|maxim|minim|modul"
    r"|\bfmax|^set |setpoint|set point|command|\bcmd\b|\bsoll|sollwert|consigne|target|demand|error"
    r"|\btrue\b|\bwahre|\bvraie|cauchy|almansi|green lagr|speed|veloc|geschw|vitesse"
    r"|amplitud|^preload|vorkraft"
    r"|lateral|transvers|trasvers|radial|\bquer(?!schn)|shear|tangential|torque|energ|\bwork\b|stiffness"
    r"|\b(std|sd|stdev|final)\b",
    "cycle": r"cycl|zykl|cykl|ciclo|ciklus|цикл|segment|\bstep\b|\bstage\b|interval|\bphase\b",
    "time": r"time|zeit|temps|tiempo|\btempo\b|\btijd|\bczas|\bcas\b|\btid\b|\baika|\bido\b|время"
    r"|时间|時間|^t$",
    "stress": r"stress|spannung|contrainte|tension\b|tensao|tensione|esfuerzo|sforzo|spanning"
    r"|naprezen|napeti|napatie|spaending|spenning|jannitys|feszultseg|напряжен|sigma|\bσ(?![α-ω])|pressure"
    r"|应力|応力",
    "force": r"force|\bload\b|kraft|\blast\b|belast|charge|effort|fuerza|carga|forza|carico|forca"
    r"|kracht|\bsila\b|obciazen|zatizen|zatazen|voima|\bero\b|terheles|\bforta\b|сила|усилие"
    r"|нагрузка|载荷|荷重|試験力|^f[nxyz]?\b",
    "gap": r"\bgap\b|spalt|entrefer|separation|abstand|szczelin|mezera|ecartement|separacion|зазор",
    "strain": r"strain|dehnung|stauchung|deforma|\brek\b|odksztalc|pretvor|tojning|venyma"
    r"|деформац|epsilon|\beps\b|\bε(?![α-ω])|应变|ひずみ|alakvaltoz",
    "displacement": r"displ|\bdisp\b|extens|travel|stroke|deflect|distan|elongat|crosshead|travers"
    r"|weg\b|verschieb|verform|langenander|deplacement|course|allongement|ecrasement|desplaz"
    r"|recorrido|carrera|alargam|spostament|corsa|allungam|desloc|verplaats|przemieszcz|droga"
    r"|wydluz|posun|draha|stlacen|prodlouz|forskjut|forskyd|forskyv|siirtyma|elmozdul|deplasare"
    r"|перемещ|\bход\b|位移|変位|ストローク|dimension change|indentation|penetration",
    "position": r"positi|posizion|posicion|posicao|pozyc|poloha|polozen|положен",
    "area": r"\barea\b|flache|flaeche|querschnitt|section|\baire\b|surface|seccion|sezione"
    r"|oppervlak|przekroj|\bpole\b|plocha|prurez|площад|^[as] ?0$",
    "diameter": r"diamet|\bdiam?\b|durchmesser|srednica|prumer|atmero|диаметр|ø|^d ?0$",
    "height": r"height|hohe|hoehe|hauteur|altura|altezza|hoogte|wysokosc|vyska|hojd|korkeus"
    r"|magassag|высота|ga[u]?ge length|messlange|^[hl] ?0$|^h$",
    "thickness": r"thick|dicke|epaisseur|espes|spessore|dikte|grubosc|tloustka|tjocklek|толщина",
    "width": r"width|breite|largeur|anch(o|ura)|larg(hezz|ur)a|breedte|szerokosc|sirka|bredd|ширина"
    r"|^b ?0$",
    "depth": r"depth|tiefe|profond|profund|diepte|glebokosc|hloubka|глубина",
    "length": r"length|lange\b|laenge|longueur|longitud|lunghezza|comprimento|lengte|dlugosc|delka"
    r"|langd|длина",
    "specimen": r"specimen|sample|\bprobe|prufkorper|eprouvette|echantillon|muestra|provino"
    r"|campione|amostra|provete|proefstuk|monster|probka|vzor[eo]k|образец|repeat|replicate"
    r"|\b(test|id|name|nom|label|file|filename|datei|run|trial|versuch|essai|coupon)\b",
}
_PATTERNS = {meaning: re.compile(pattern) for meaning, pattern in _MEANINGS.items()}
_STRAIN = r"(?:strain|dehnung|stauchung|deforma\w*|eps\w*|ε|stretch|lambda|λ|[hl] [hl] ?0)"
_LOG = r"(?:log\w*|ln|true|natural|wahre|vraie|real|verdade\w+|vera)"
_WAYS = r"(?:(?:compr|tens|axial|uniaxial|lateral|transv|radial|principal|plastic|measure)\w* )*"
LOGARITHMIC = re.compile(
    rf"hencky|\b{_LOG} ?{_WAYS}{_STRAIN}\b|\b{_STRAIN} {_WAYS}{_LOG}\b|真应变|真ひずみ"
)
STRETCH = re.compile(
    r"stretch|streckung|\blambda\b|\bλ(?![α-ω])|\b[hl] [hl] ?0$"
    r"|(relative|normali[sz]ed) (height|length)"
    r"|(extension|compression|elongation|height|length) ratio"
)
SIZES = ("area", "diameter", "height", "thickness", "width", "depth", "length")
SUMMARY = re.compile(
    r"(grand )?(totale?s?|sum|summe|somme|suma|gesamt|mean|average|avg|mittelwert|moyenne|media"
    r"|median|max|min|maximum|minimum|sd|std|stdev|std dev|standard deviation|count)"
)
_EVENT = re.compile(
    r"\b(blow|drop|impact|hit|shot|strike|choc|coup|chute|golpe|caida|colpo|urto|queda|slag|uder"
    r"|stoss|удар)|schlag|\bfall|cycl|zykl|cykl|ciclo|ciklus|цикл|lastspiel|lastwechsel"
)
# Whose size a name such as "Fall height" or "Probenhöhe" gives.
_RIG = re.compile(
    r"plate|probe diam|indent|piston|cell|pore|tool|strut|wall|contact|punch|stempel"
    r"|\b(free ?)?fall|\bdrop|\bimpact|\bstrik|hammer|\b(tup|dart|ball|weight|head|guide|tower)\b"
    r"|release|rebound|bounce|\blift|return|\bchute|caida|caduta|queda|\bval ?hoogte|spad|\bpadu\b"
    r"|паден|pudotus|\bejtes|\bfald|kugel|\bbille|prall|abwurf|schlag|percut|落下|跌落"
)
_SPECIMEN = re.compile(
    r"pad|foam|block|cube|dis[ck]|cylinder|sheet|piece|cushion|part|anvil|initial|original|nominal"
    r"|measured|actual|outer|overall|total|cross|sectional|loaded|compres\w*|tensile|ga?uge|gage"
    r"|inicial|initiale|iniziale|of|the|de[lr]?|della|d[aeiou]|la|[a-z]|\d+"
)
_STROKES = str.maketrans({"ł": "l", "đ": "d", "æ": "ae"})


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower-case words without accents: "Síła_Max2" gives "sila max 2"."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", "".join(letters))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold().translate(_STROKES)))


@lru_cache(maxsize=4096)
def meaning(name: str) -> str:
    """What a name without its unit stands for, or nothing."""
    folded = fold(name)
    if LOGARITHMIC.search(folded) or STRETCH.search(folded):
        folded = re.sub(rf"\b{_LOG}\b", "", folded) + " strain"
    return next((key for key, pattern in _PATTERNS.items() if pattern.search(folded)), "")


def mentions(name: str, key: str) -> bool:
    return bool(_PATTERNS[key].search(fold(name)))


def says_tension(text: str) -> bool:
    return bool(
        re.search(
            r"tensile|\btension\b|\bzug(\b|vers|span|kraft|pruf|fest)|\btra(ct|cc|z)ion|\btracao"
            r"|\btrek(proef|kracht)|rozciag|растяж|引張|拉伸",
            fold(text),
        )
    )


def says_compression(text: str) -> bool:
    return bool(re.search(r"[ck]ompres|\bdruck|stauch|sciskan|сжат|圧縮|压缩", fold(text)))


def is_of_the_rig(name: str) -> bool:
    """True of a size that is plainly not the specimen's, such as "Drop height" or "Cell size"."""
    return bool(_RIG.search(fold(name)))


def is_of_the_specimen(name: str) -> bool:
    """True of a size with no other word, or only with words for the specimen: "Pad thickness"."""
    words = fold(name).split()
    is_known = (meaning(word) in SIZES or _SPECIMEN.fullmatch(word) for word in words)
    return not is_of_the_rig(name) and (mentions(name, "specimen") or all(is_known))


def names_event(name: str) -> bool:
    """True of what a table of results has a row for: a blow, a cycle or a specimen."""
    return names_specimen(name) or bool(_EVENT.search(fold(name)))


def names_specimen(name: str) -> bool:
    """True of "Sample ID" and "Test 3", and not of "Test date"."""
    about = r"\bdat(e|um)|method|type|typ\b|operator|machine|standard|temp|mass|weight|densit|shape"
    return meaning(name) == "specimen" and not re.search(about, fold(name))
