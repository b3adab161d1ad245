"""The worked form in reading order, with the words that introduce each kind of name."""

from collections.abc import Collection, Iterator, Mapping

import sympy

from symmsj.results.passages import Equation, Passage, Spelling, Words, needed_by, written_out
from symmsj.results.quantities import QUANTITIES
from symmsj.symbolic.forms.worked.glossary import Glossary
from symmsj.symbolic.forms.worked.jump_chain import JumpChain

# In these sentences {name} is a letter of the glossary.
_RATE = """Let ${rate}(y)$ be the total rate out of state $y$, a return to $y$ included. The next
    transition leads to $y'$ with probability ${P}(y, y')$, which is its rate over ${rate}(y)$."""
_KEYS = """Every cycle of two or more states passes through {keys}. So each other state
    follows from its own equation, with no system to solve."""
_TWO_KEYS = """Let ${L}(y)$ be the chance that, from the second key state $y$, the first comes
    before a return to $y$."""
_CHANCE = """Let ${q}(y, y')$ be the chance that, after $y$, the next key state is $y'$. It sums
    ${P}(y, y')$ and, over the states $z$ that are not key states, ${P}(y, z) {q}(z, y')$."""
_MANY_KEYS = """When $y$ is itself a key state, we pass over the key states $z$ that are listed
    after both $y$ and $y'$. Each adds ${q}(y, z) {q}(z, y') / {L}(z)$. Here ${L}(z)$ is the sum of
    ${q}(z, y')$ over the key states $y'$ before $z$ in the list: the chance that one of them comes
    before a return to $z$."""
_IN_PLACE = "Those that are short or seldom used are written in place."
_SHARES = """So $Y_d$, the state just after a completion, is the steady state of these jumps.
    Its shares solve    $Y_d(y) = Σ_{{y'}} Y_d(y') {P}(y', y)$ and sum to 1:"""
_VISITS = """Let ${v}(y)$ be the mean number of visits to $y$ for each completion. It solves
    ${v}(y) = Σ_{{y'}} {v}(y') {P}(y', y)$, with $Σ_y {v}(y) {completions}(y) / {rate}(y) = 1$:"""
_DEPARTURES = "The same sum, over only the transitions that complete a job, gives"
_LEAVING = "that leave the system in $y$:"
_WEIGHTS = """Let ${x}(y)$ be the mean number of visits to $y$ for each visit to $<key0>$. It solves
    ${x}(y) = Σ_{{y'}} {x}(y') {P}(y', y)$."""
_KEY_WEIGHTS = """For a key state, that comes to the sum of ${x}(y') {q}(y', y) / {L}(y)$ over the
    key states $y'$ before it."""
_THRESHOLD = """The queue is stable for arrival rates below $λ*$, the saturated system's completion
    rate. A visit to $y$ lasts $1 / {rate}(y)$ on average, so the mean time between completions
    is"""
_SURPLUS = """Let $Δ(y)$ be how many more jobs complete, in the long run, from a start in $y$ than
    from a start in steady state. One visit to $y$ brings a surplus of"""
_RELATIVE = """So ${h}(y) = Δ(y) − Δ(<key0>)$ solves
    ${h}(y) = {g}(y) + Σ_{{y'}} {P}(y, y') {h}(y')$. Each line here is that equation for one state,
    solved for its own ${h}$:"""
_GATHERED = """Let ${G}(y)$ be the surplus gathered from $y$ until the next key state. It solves the
    same equation with the key states left out of the sum, and for the states above it is
    ${h}(y)$."""
_KEY_GATHERED = """A key state $y$ also adds ${q}(y, z) {G}(z) / {L}(z)$ for each key state $z$
    listed after it."""
_SECOND_KEY_RELATIVE = """From the second key state it takes $1 / {L}(y)$ tries to reach the first,
    so there ${h}(y) = {G}(y) / {L}(y)$."""
_KEY_RELATIVE = """A key state has ${h}(y) = ({G}(y) + Σ_{{y'}} {q}(y, y') {h}(y')) / {L}(y)$,
    summed over the key states before it."""
_AT_DEPARTURES = """The mean of $Δ$ over time is 0, so its mean just after a completion is
    $Σ_y (Y_d(y) − Y(y)) {h}(y)$, with $Y$ the share of time and $Y_d$ that of departures."""


class Narrator:
    """`rules` holds the names that have one formula in y, and `results` each quantity as one."""

    def __init__(
        self,
        names: Glossary,
        chain: JumpChain,
        rules: Mapping[sympy.Symbol, sympy.Expr],
        results: Mapping[str, sympy.Expr],
    ) -> None:
        self._names, self._chain, self._rules, self._results = names, chain, rules, results
        self._slots = {f"key{i}": names.state(key) for i, key in enumerate(chain.keys)}
        self._slots |= results
        self._lines = names.lines

    def passages(self, quantities: Collection[str]) -> Iterator[Passage]:
        names, needs_delta = self._names, any(name.startswith("delta") for name in quantities)
        later = ("q", "L", "G", "D", *(() if needs_delta else ("g", "h", "Delta_Y_d", "h_mean")))
        wanted = [name for name, line in names.lines.items() if line.kind not in later]
        self._lines = {name: names.lines[name] for name, _ in needed_by(wanted, names.definitions)}
        yield from self._jumps()
        yield from self._visits()
        (threshold, _), *_ = self._listed("lambda_star")
        yield self._result("threshold", _THRESHOLD, 1 / threshold, 1 / self._rules[threshold])
        if "stationary" in quantities:
            yield self._per_state("stationary", "The share of time in $y$ is")
        if "departure" in quantities and self._listed("x"):
            yield self._per_state("departure", "The share of departures that leave $y$ behind is")
        if needs_delta:
            yield from self._relative_completions()
        if "delta" in quantities:
            ((mean, _),) = self._listed("h_mean")
            centred = self._say("Taking away the mean of ${h}$ over time gives $Δ$ itself:")
            (delta,) = self._per_state("delta", "").equations
            yield Passage("", centred, [(mean, self._rules[mean]), delta])
        if "delta_departure" in quantities:
            ((total, _),) = self._listed("Delta_Y_d")
            words = _AT_DEPARTURES
            for name, what in (("stationary", "Y"), ("departure", "Y_d" * bool(self._listed("x")))):
                if what and name not in quantities:
                    words += f" Here ${what}(y) = <{name}>$."
            yield self._result("delta_departure", f"{words} That is:", total, self._rules[total])

    def _say(self, *sentences: str) -> Words:
        return Words(" ".join(sentences).format(**self._names.letters), self._slots)

    def _listed(self, *kinds: str) -> list[Equation]:
        return [(name, line.formula) for name, line in self._lines.items() if line.kind in kinds]

    def _list(self, title: str, kind: str, *sentences: str) -> Iterator[Passage]:
        if equations := self._listed(kind):
            yield Passage(title, self._say(*sentences), equations, is_list=True)

    def _result(self, quantity: str, words: str, left: sympy.Expr, rule: sympy.Expr) -> Passage:
        equations, name = [(left, rule)], self._results[quantity]
        # With no symbol in the model, the answer is a plain number.
        if not self._names.parameters.symbols:
            equations.append((name, written_out(name, self._names.definitions)))
        return Passage(QUANTITIES[quantity].title, self._say(words), equations)

    def _per_state(self, quantity: str, words: str) -> Passage:
        symbol = sympy.Symbol(f"{quantity}(y)")
        self._names.notation[symbol] = Spelling(QUANTITIES[quantity].symbol.replace("#", "y"))
        return Passage("", self._say(words), [(symbol, self._results[quantity])])

    def _jumps(self) -> Iterator[Passage]:
        always = "Every transition completes a job." * self._chain.always_completes
        yield from self._list("The jump chain", "rate", _RATE, always)
        yield from self._list("", "completions", "Of that, ${completions}(y)$ completes a job:")
        yield from self._list("", "D", "These factors appear in several formulas below:")

    def _key_states(self) -> Passage:
        count, chances = len(self._chain.keys), self._listed("q", "L")
        *others, last = (f"$<key{i}>$" for i in range(count))
        keys = f"a key state: {', '.join(others)} or {last}" if others else f"the key state {last}"
        sentences = [_KEYS.replace("{keys}", keys)]
        if count > 2 or (count == 2 and self._listed("q", "x")):
            sentences += [_CHANCE, _TWO_KEYS if count == 2 else _MANY_KEYS, _IN_PLACE]
        elif count == 2:
            sentences += [_TWO_KEYS]
        return Passage("Key states", self._say(*sentences), chances)

    def _visits(self) -> Iterator[Passage]:
        title, keys = QUANTITIES["departure"].title, self._chain.keys
        if self._listed("x"):
            yield self._key_states()
            yield from self._list(title, "x", _WEIGHTS, _KEY_WEIGHTS * (len(keys) > 1))
            yield from self._list("", "x_d", _DEPARTURES, "${x_d}(y)$, the completions", _LEAVING)
            ((total, _),) = self._listed("N")
            words = self._say("The completions for each visit to $<key0>$ number")
            yield Passage("", words, [(total, self._rules[total])])
        elif self._chain.always_completes:
            yield from self._list(title, "Y_d", _SHARES)
        else:
            yield from self._list(title, "v", _VISITS)
            yield from self._list(
                "", "Y_d", _DEPARTURES, "$Y_d(y)$, the share of departures", _LEAVING
            )

    def _relative_completions(self) -> Iterator[Passage]:
        keys = self._chain.keys
        if not self._listed("x"):
            yield self._key_states()
        surplus = [(name, rule) for name, rule in self._rules.items() if name not in self._lines]
        yield Passage(QUANTITIES["delta"].title, self._say(_SURPLUS), surplus)
        relative, early = self._listed("h"), 1 + len(self._chain.direct)
        yield Passage("", self._say(_RELATIVE), relative[:early], is_list=True)
        if len(keys) > 1:
            words = self._say(
                _GATHERED, _KEY_GATHERED * (len(keys) > 2), "A short one is written in place."
            )
            yield Passage("", words, self._listed("G"))
            rule = _KEY_RELATIVE if len(keys) > 2 else _SECOND_KEY_RELATIVE
            words = self._say(rule, "The other states follow by their own equations:")
            yield Passage("", words, relative[early:])
