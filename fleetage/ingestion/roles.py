"""The roles that a column can have, the headers that stand for each, and the tables that they make up."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache

from fleetage.ingestion.languages import HEADERS


@lru_cache(maxsize=4096)
def plain(header: str) -> str:
    """A header with case, accents, spacing and punctuation removed."""
    letters = unicodedata.normalize("NFKD", header[:200].casefold())
    return re.sub(r"(?<=[aou])e", "", re.sub(r"[\W_]", "", letters))


@lru_cache(maxsize=4096)
def stem(header: str) -> str:
    """`plain`, also without a unit: "Rate (per 100 unit-years)" and "age_in_years" lose their tails."""
    bare = re.sub(r"[(\[].*?[)\]]", " ", header[:200].casefold()).replace("_", " ").strip()
    bare = re.sub(r"(\s(per|pro|je|pour|par|por|cada)\b|\s(per|pro|je)\d|/\s*\d).*", "", bare)
    bare = re.sub(
        r"[\s,]+(['’]?000s?|[x×]\s*10.*|((in|en)\s+)?(thousands?|millions?|tausend|milliers|miles de.*))$", "", bare
    )
    units = "years|yrs|jahren?|ans|annees|années|months|monaten?|mois|weeks|days|tagen?|jours|hours|stunden"
    return plain(
        re.sub(
            rf"\s+((in|en)\s+)?({units}|heures|mths?|mos?|hrs?|wks?|años|anos|anni|jaar|år|meses|mesi|minutes|seconds|percent|pct|km|m|ft)$",
            "",
            bare,
        )
    )


def mentions(text: str, signs: Iterable[str]) -> bool:
    """Whether the text contains one of these signs, whatever its case, accents and spacing."""
    return any(plain(sign) in plain(text) for sign in signs)


@dataclass(frozen=True)
class Role:
    """`names` surely mean this role. `vague` ones are taken only where no header is among `names`.

    `further` has the same two lists in more languages, which are tried only after those.
    """

    names: frozenset[str]
    vague: frozenset[str]
    further: tuple[frozenset[str], frozenset[str]] = (frozenset(), frozenset())

    @property
    def tiers(self) -> tuple[frozenset[str], ...]:
        return self.names, self.vague, *self.further

    def knows(self, header: str) -> bool:
        return any(plain(header) in tier or stem(header) in tier for tier in self.tiers)


def _words(text: str) -> frozenset[str]:
    return frozenset(plain(name) for name in text.split())


def _role(names: str, vague: str = "", key: str = "") -> Role:
    sure, unsure = HEADERS[key] if key else ("", "")
    return Role(_words(names), _words(vague), (_words(sure), _words(unsure)))


ASSET_ID = _role(
    """asset_id asset assetnum asset_no asset_nr asset_number asset_code asset_tag asset_identifier equipment
    equipment_id equipment_no equipment_nr equipment_number equipmentnummer equnr unit_id unit_no unit_number
    facility_id anlage anlagen_id anlagennummer anlagen_nr betriebsmittel betriebsmittel_id betriebsmittel_nr
    betriebsmittelnummer équipement id_équipement n°_équipement no_équipement numéro_équipement
    numéro_d'équipement n°_d'équipement code_équipement actif id_actif identifiant_équipement""",
    "id unit identifiant serial serial_no serial_number seriennummer pipe_id main_id tag kennung",
    key="asset_id",
)
INSTALLED = _role(
    """installed install_date installation_date installation date_installed installed_on installed_date
    install_year installation_year year_installed date_of_installation year_of_installation commissioned
    commissioned_on commissioning commissioning_date commission_date date_commissioned commissioned_date
    year_commissioned commissioning_year in_service_date in_service_since start-up_date inbdt year_built
    construction_year baujahr baujj inbetriebnahme inbetriebnahmedatum inbetriebnahmejahr in_betrieb_seit
    einbaudatum einbaujahr verlegejahr mise_en_service date_de_mise_en_service date_mise_en_service
    année_de_mise_en_service date_d'installation date_installation année_d'installation date_de_pose
    année_de_pose""",
    """built laid vintage in_service start_date install_da installati instal_dat inst_date inst_year year_insta
    commission""",
    key="installed",
)
RETIRED = _role(
    """retired retired_on retired_date retire_date retirement retirement_date date_retired retirement_year
    year_retired decommissioned decommissioned_on decommissioned_date decommission_date decommissioning
    decommissioning_date date_decommissioned removed removal_date date_removed abandoned abandoned_date
    disposal_date out_of_service out_of_service_date scrapped außerbetriebnahme außerbetriebnahmedatum
    stilllegung stilllegungsdatum stillgelegt ausbaudatum mise_hors_service date_de_mise_hors_service
    date_de_dépose date_de_retrait déclassement date_de_déclassement decommdate abgangsdatum abgang
    deaktivierung_am demontage demontagedatum date_de_réforme""",
    """end_date retrait replaced removed_on removed_date removal_year year_removed withdrawn withdrawn_on
    withdrawal_date date_withdrawn scrap_date date_scrapped""",
    key="retired",
)
GROUP = _role(
    "group asset_group gruppe groupe",
    """type asset_type equipment_type object_type eqart material class asset_class category typ bauart
    anlagentyp objektart werkstoff matériau famille catégorie""",
    key="group",
)
SIZE = _role("size größe taille", "length shape_length länge longueur", key="size")
DATE = _role(
    """date faildate failure_date date_of_failure failed_on date_failed fault_date incident_date break_date
    event_date outage_date malfunction_start malfunction_start_date malfunct_start ausvn datum störungsdatum
    störungsbeginn ausfalldatum schadensdatum fehlerdatum date_de_panne date_panne date_de_la_panne
    date_de_défaillance date_défaillance date_d'incident date_incident date_de_l'incident""",
    "reportdate reported date_reported meldedatum failed timestamp datetime period year_month",
    key="date",
)
COUNT = _role(
    "count anzahl nombre quantity qty quantité stück stückzahl units number_of_units unit_count effectif",
    "n number assets population bestand",
    key="count",
)
FAILURES = _role(
    """failures failure_count number_of_failures faults breaks ausfälle störungen anzahl_störungen
    anzahl_ausfälle pannes défaillances nombre_de_pannes nombre_de_défaillances""",
    "count events anzahl nombre",
    key="failures",
)
AGE = _role(
    "age age_band age_group age_class alter altersklasse altersgruppe tranche_d'âge classe_d'âge",
    "years_in_service service_age asset_age",
    key="age",
)
RATE = _role(
    """rate failure_rate fault_rate break_rate hazard hazard_rate failure_frequency ausfallrate störungsrate
    schadensrate fehlerrate störungshäufigkeit taux taux_de_panne taux_de_défaillance""",
    "lambda",
    key="rate",
)
EXPOSURE = _role("exposure unit-years asset-years service_years betriebsjahre exposition années-unités", key="exposure")
TIME = _role(
    "time lifetime duration time_to_failure zeit lebensdauer dauer durée durée_de_vie temps",
    "age life exit exit_age alter years days hours months",
    key="time",
)
EVENT = _role(
    "event failed failure ereignis ausfall ausgefallen événement panne défaillance",
    "status state observed outcome état statut zustand",
    key="event",
)
ENTRY = _role(
    """entry entry_age entry_time age_at_entry truncation_age left_truncation eintritt eintrittsalter entrée
    âge_d'entrée""",
    "start start_age",
    key="entry",
)
LAST_OK = _role("last_ok last_good last_seen_ok last_seen_working last_known_good last_working")
REASON = _role(
    """reason removal_reason reason_for_removal retirement_reason reason_for_retirement reason_removed reason_retired
    disposal_reason decommissioning_reason end_reason exit_reason removal_cause cause_of_removal abgangsgrund
    ausbaugrund stilllegungsgrund motif_de_dépose motif_de_retrait""",
    "cause reason_code disposition fate outcome grund ursache motif raison",
    key="reason",
)
FAILED_ON = _role(
    """faildate failure_date fail_date date_of_failure failed_on failed_date date_failed failure_year year_failed
    year_of_failure ausfalldatum ausfalljahr date_de_panne date_de_défaillance"""
)
YEAR = _role("year jahr année", key="year")
MONTH = _role("month monat mois", key="month")


@dataclass(frozen=True)
class Layout:
    """A kind of table: the roles that it must have and those that it may have.

    A `wide` one also has a column for each period.
    """

    name: str
    required: Mapping[str, Role]
    optional: Mapping[str, Role]
    wide: bool = False

    @property
    def roles(self) -> dict[str, Role]:
        return {**self.required, **self.optional}


# No header stands for these: money on a register is as often a book value, so they count only when named.
COSTS = dict.fromkeys(("cost_planned", "cost_failure", "cost_repair", "consequence"), _role(""))
_TRAITS = {"group": GROUP, "size": SIZE, **COSTS}
_LOG_COUNT = {
    "count": Role(
        COUNT.names - {"units"} | FAILURES.names,
        frozenset({"n"}),
        (FAILURES.further[0], COUNT.further[0] - {"unidades"}),
    )
}

REGISTER = Layout("register", {"asset_id": ASSET_ID, "installed": INSTALLED}, {"retired": RETIRED, **_TRAITS})
# A register that says itself how each life ended.
ENDINGS = {
    "event": Role(EVENT.names, frozenset(), (_words("evento fallo falla falha guasto gefaald censored"), frozenset())),
    "reason": REASON,
    "failed": FAILED_ON,
}
LIVES = Layout("register", REGISTER.required, {**REGISTER.optional, **ENDINGS})
REGISTERS = (REGISTER, LIVES)
AGE_COUNTS = Layout("count by age", {"age": AGE, "count": COUNT}, _TRAITS)
INSTALLED_COUNTS = Layout(
    "count by installation",
    {"installed": Role(INSTALLED.names, YEAR.names, (INSTALLED.further[0], YEAR.further[0])), "count": COUNT},
    _TRAITS,
)
LIFETIMES = Layout(
    "lifetime table",
    {"time": TIME, "event": EVENT},
    {
        "entry": ENTRY,
        "group": GROUP,
        "asset_id": ASSET_ID,
        "count": Role(COUNT.names, frozenset({"n"}), (COUNT.further[0], frozenset())),
        "last_ok": LAST_OK,
        **COSTS,
    },
)
LOG = Layout("failure log", {"asset_id": ASSET_ID, "date": DATE}, _LOG_COUNT)
MONTHLY_LOG = Layout("monthly log", {"asset_id": ASSET_ID, "year": YEAR, "month": MONTH}, _LOG_COUNT)
PERIOD_LOG = Layout(
    "log by period",
    {
        "asset_id": ASSET_ID,
        "date": Role(
            MONTH.names,
            YEAR.names | _words("fiscal_year financial_year fy quarter"),
            (MONTH.further[0], YEAR.further[0]),
        ),
    },
    _LOG_COUNT,
)
WIDE_LOG = Layout("log with a column for each period", {"asset_id": ASSET_ID}, {}, wide=True)
AGED_REGISTER = Layout("register with ages", {"asset_id": ASSET_ID, "age": AGE}, REGISTER.optional)
EXPOSURES = Layout("failures by age", {"age": AGE, "failures": FAILURES, "exposure": EXPOSURE}, {"group": GROUP})
RATES = Layout("rate by age", {"age": AGE, "rate": replace(RATE, vague=RATE.vague | FAILURES.names)}, {})

_GRADES = _words(
    """grade condition_grade condition_state condition_class condition_category condition_code inspection_grade
    health_grade health_band health_index_band hi_band zustandsnote zustandsklasse classe_d'état"""
)
_GRADES_OR_SCORES = _words(
    """condition rating condition_rating overall_condition asset_condition overall_rating zustand bewertung état
    estado stato conditie"""
)
_SCORES = _words(
    """score condition_score health_score health_index asset_health_index condition_index hi ahi bci pci
    zustandsindex indice_de_santé"""
)
_RESULTS = _words("state result inspection_result health")
_VISITED = Role(
    _words(
        """inspection_date date_inspected inspected inspected_on date_of_inspection insp_date visit_date survey_date
        assessment_date date_assessed assessed_on inspektionsdatum prüfdatum date_d'inspection date_de_visite
        fecha_de_inspección inspectiedatum"""
    ),
    _words("date datum fecha data visited surveyed assessed test_date sample_date last_inspected last_inspection"),
    (_words("inspection_year year_inspected survey_year timestamp datetime"), YEAR.names | _words("fiscal_year fy")),
)
GRADED_VISITS = Layout(
    "table of inspections",
    {"asset_id": ASSET_ID, "grade": Role(_GRADES, _GRADES_OR_SCORES, (_SCORES, _RESULTS)), "date": _VISITED},
    {"month": MONTH},
)
SCORED_VISITS = Layout(
    "table of inspections",
    {"asset_id": ASSET_ID, "score": Role(_SCORES, _GRADES_OR_SCORES, (_GRADES, _RESULTS)), "date": _VISITED},
    {"month": MONTH},
)
WIDE_VISITS = Layout("table of inspections with a column for each period", {"asset_id": ASSET_ID}, {}, wide=True)
# Beside inspections, a register need not say when its units were installed.
UNDATED_REGISTER = Layout("register", {"asset_id": ASSET_ID}, {"installed": INSTALLED, **REGISTER.optional})

LOGS = (LOG, MONTHLY_LOG, PERIOD_LOG)
RATE_TABLES = (EXPOSURES, RATES)
COUNT_TABLES = (AGE_COUNTS, INSTALLED_COUNTS)

# An unused header that contains one of these probably holds something that changes the answer.
TELLTALES = {
    "retired": ("retir", "decommis", "abandon", "stillleg", "stillgel", "ausserbetrieb", "horsservice"),
    "entry": ("trunc", "entry"),
    "size": ("length", "laenge", "longueur"),
    "count": ("quantity", "anzahl"),
}
STATUS = _role("status asset_status lifecycle_status state zustand systemstatus statut état", key="status")
OUT_OF_SERVICE = (*TELLTALES["retired"], "scrap", "removed", "disposed", "inactive", "inaktiv", "reform", "depose")
