"""What a column's name hints at. Its values must bear the hint out before a row is left out."""

import re
import unicodedata
from functools import lru_cache

_NUMBER = "( ?(id|no|nr|num|number|idx|index|#))?"
_LABEL = f"({_NUMBER}| ?(name|label))"
_SCOPE = "((ns3|config|cfg|params?|args) )?"  # As in "ns3::RngRun" and "config.seed".
_STUDY = "sim|simulation|model|mc|monte ?carlo"
_RANDOM = "random( ?number)?|rand|rnd|p?rng"
_SEED = (
    f"{_SCOPE}((({_STUDY}|{_RANDOM}|run|rep|replication|trial|master|base|global|env|np|numpy) ?)*"
    f"seed({_NUMBER}| ?(set|value|used))|({_RANDOM}) ?(run|state|stream){_NUMBER}|rng)"
)
_RUN = f"{_SCOPE}(({_STUDY}|i) ?)?run{_LABEL}|(sim|simulation){_NUMBER}"
_REPLICATION = (
    f"{_SCOPE}(({_STUDY}|i) ?)?"
    f"(rep|repl|replica|replicat(e|ion)|repetition|iter(ation)?|trial|reali[sz]ation|ensemble){_LABEL}"
)
_ROW = rf"(row|index|id|#){_NUMBER}|unnamed \d+|column \d+|siminputrow|file"
_SCENARIO = f"(scenario|experiment)({_NUMBER}| ?name)|siminputrow"
_PERIOD = "cycle|date|hour|day|week|month|year"
_CLOCK = (
    "((sim|simulation|model|current|env) ?)?"
    "(t|time|time ?step|time ?stamp|step|tick|clock|now|date ?time|generation|epoch"
    f"|second|minute|{_PERIOD}){_NUMBER}"
    "( (s|sec|seconds|ms|min|minutes|h|hr|hours|d|days|weeks|years))?|ticks|steps"
)
_NOUN = "agent|turtle|entity|customer|patient|person|individual|job|order|part|item|vehicle|packet"
_AGENT = f"({_NOUN})({_NUMBER}| ?name)|who|unique ?id|id"
_PART = (
    "(flow|node|link|source|src|sender|destination|dest|dst|receiver|station|sta|ue|router"
    f"|interface|lane|edge|detector)({_LABEL}| ?(address|addr|ip|node))"
    "|(server|machine|queue|channel|port|cell|user|device) ?(id|idx|index)"
)
_VALUE = "(attr|attribute|stat|metric|param|parameter|result|recorded)? ?(value|val)"
_STATISTIC = (
    "(metric|statistic|stat|measure|kpi|indicator|variable|response|output|data ?item)( ?name)?"
)


def folded(name: str) -> str:
    """The name without what people and programs change freely: letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@lru_cache(maxsize=10_000)  # Each step of reading asks about every name again.
def words(name: str) -> str:
    """The name as plain words: "Mean(wait_time)" is "mean wait time"."""
    return re.sub(r"(?:[^\w#]|_)+", " ", folded(name)).strip()


def is_seed(name: str) -> bool:
    return _is(name, _SEED)


def is_run(name: str) -> bool:
    return _is(name, _RUN)


def is_iteration(name: str) -> bool:
    """Whether the column may number the replications, or the steps of one."""
    return _is(name, f"iter(ation)?{_NUMBER}")


def labels_runs(name: str) -> bool:
    """Whether the column numbers the runs or replications, or seeds them."""
    return _is(name, _SEED, _RUN, _REPLICATION)


def is_counter(name: str) -> bool:
    """Whether the column only numbers the rows, runs or replications."""
    return labels_runs(name) or _is(name, _ROW, "agent ?id")


def is_scenario(name: str) -> bool:
    return _is(name, _SCENARIO)


def is_batch(name: str) -> bool:
    """Whether the column says with which others, or on what computer, a run was made."""
    return _is(name, f"(batch|host)({_NUMBER}| ?name)")


def is_clock(name: str) -> bool:
    return _is(name, _CLOCK)


def is_period(name: str) -> bool:
    """Whether the column may count the time, or number runs that each simulate one such period."""
    return _is(name, f"((sim|simulation) ?)?({_PERIOD}){_NUMBER}")


def is_agent(name: str) -> bool:
    """Whether the column tells apart those who take part in a run."""
    return _is(name, _AGENT)


def is_part(name: str) -> bool:
    """Whether the column may tell apart the flows, nodes or links of a simulated network."""
    return _is(name, _PART)


def is_noun(name: str) -> bool:
    """Whether the name is a bare word for an agent, such as "order", which has other uses."""
    return _is(name, _NOUN)


def holds_values(name: str) -> bool:
    """Whether the name leaves it to another column to say what the numbers are."""
    return _is(name, _VALUE)


def names_statistics(name: str) -> bool:
    return _is(name, _STATISTIC)


def _is(name: str, *patterns: str) -> bool:
    return re.fullmatch("|".join(patterns), words(str(name))) is not None
