"""A model: tracers, parameters and inputs, and the processes between them."""

import copy
import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import sympy

from bgc_component import units as unit_text
from bgc_component.errors import InputError, ModelError, suggest
from bgc_component.language.balance import METRE, conversion, convert, imbalance
from bgc_component.language.declarations import (
    Band,
    Choice,
    Diagnostic,
    Input,
    Parameter,
    Place,
    Pool,
    Process,
    Tracer,
)
from bgc_component.language.expression import Expression, Operand, alike, checked, declared_unit, split
from bgc_component.language.standard_inputs import STANDARD_INPUTS
from bgc_component.language.symbolic import Selected, names_in, number

Stoichiometry = Mapping[Expression, Operand]
RATE_OF = "rate of "  # begins the symbol of a process's rate, which no declared name can clash with


class Model:
    """The one definition from which the kernel, its derivatives, its budgets and its pages are made.

    Each method checks what it is given, and raises `ModelError` naming the declaration at fault.
    """

    def __init__(self, name: str, description: str = "") -> None:
        self.name = name
        self.description = description
        self.parameters: dict[str, Parameter] = {}
        self.choices: dict[str, Choice] = {}
        self.inputs: dict[str, Input] = {}
        self.tracers: dict[str, Tracer] = {}
        self.pools: dict[str, Pool] = {}
        self.processes: dict[str, Process] = {}
        self.diagnostics: dict[str, Diagnostic] = {}
        self.bands: list[Band] = []
        self.element_units: dict[str, str] = {}  # those of the first tracer that contains the element
        self._symbols: dict[str, Expression] = {}

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self.tracers)}>"

    def __getitem__(self, name: str) -> Expression:
        """The tracer, pool, parameter or input of this name, or else the rate of this process."""
        for key in (name, RATE_OF + name):
            if key in self._symbols:
                return self._symbols[key]
        known = [key.removeprefix(RATE_OF) for key in self._symbols]
        raise ModelError(f"Model {self.name!r} has nothing called {name!r}. {suggest(name, known)}")

    def extend(self, name: str, description: str = "") -> "Model":
        """A copy under another name, to add to and to change. This model stays as it is."""
        extended = Model(name, description or self.description)
        vars(extended).update({k: copy.copy(v) for k, v in vars(self).items() if not isinstance(v, str)})
        return extended

    def parameter(
        self,
        name: str,
        default: float,
        units: str,
        description: str = "",
        *,
        minimum: float = -math.inf,
        maximum: float = math.inf,
    ) -> Expression:
        """Declare a constant that a run may set, within the given range, without compiling again."""
        with self._declaring("Parameter", name):
            symbol = self._new_symbol(name, units)
            draft = Parameter(name, default, units, description, minimum, maximum)
            self.parameters[name] = dataclasses.replace(draft, default=draft.resolve(default))
        return self._symbols.setdefault(name, symbol)

    def choice(self, name: str, options: Sequence[str], description: str = "") -> Callable[..., Expression]:
        """Declare a structural choice, whose default is the first option.

        Call the result with one expression for each option, as keywords, to get the chosen one.
        """
        with self._declaring("Choice", name):
            self._new_symbol(name, "1")
            if isinstance(options, str) or not options or not all(isinstance(x, str) for x in options):
                raise ModelError(f"its options must be a list of words, not {options!r}")
            choice = self.choices[name] = Choice(name, tuple(options), description)

        @checked
        def select(**expressions: Operand) -> Expression:
            if set(expressions) != set(choice.options):
                raise ModelError(f"{name!r} needs one expression for each of {', '.join(choice.options)}")
            formulas, unit = alike(*(expressions[option] for option in choice.options))
            return Expression(Selected(sympy.Symbol(name), *formulas), unit)

        return select

    def input(
        self,
        name: str,
        units: str | None = None,
        description: str = "",
        *,
        default: float | None = None,
        surface: bool = False,
    ) -> Expression:
        """Use a standard input, in other units if you give some, or declare one of the model's own."""
        with self._declaring("Input", name):
            if standard := STANDARD_INPUTS.get(name):
                if default is not None:
                    raise ModelError("a standard input takes no default; the host gives its value")
                self.inputs[name] = standard
                symbol = Expression(sympy.Symbol(name), declared_unit(standard.units))
                return _standard_in_units(self._symbols.setdefault(name, symbol), standard, units)
            if units is None:
                raise ModelError(
                    f"it is no standard input, so give its units. {suggest(name, STANDARD_INPUTS)}"
                )
            symbol = self._new_symbol(name, units)
            value = None if default is None else float(split(default)[0])
            self.inputs[name] = Input(name, units, description, value, surface)
        return self._symbols.setdefault(name, symbol)

    def tracer(
        self,
        name: str,
        units: str,
        description: str = "",
        *,
        initial: float = 0.0,
        contains: Mapping[str, Operand] | None = None,
        sinking: Operand = 0,
    ) -> Expression:
        """Declare a concentration, how much of each element one unit of it contains, and its downward speed."""
        with self._declaring("Tracer", name):
            symbol = self._new_symbol(name, units)
            start, speed = _initial(initial), self._speed(sinking)
            self.tracers[name] = Tracer(
                name, units, description, start, self._contents(contains, units), speed
            )
        return self._symbols.setdefault(name, symbol)

    def set_sinking(self, tracer: Expression, speed: Operand) -> None:
        """Set a tracer's downward speed, which may depend on the tracer itself."""
        name = str(split(tracer)[0])
        with self._declaring("Tracer", name):
            if name not in self.tracers:
                raise ModelError("only a tracer can sink")
            self.tracers[name] = dataclasses.replace(self.tracers[name], sinking=self._speed(speed))

    def pool(
        self,
        name: str,
        units: str,
        description: str = "",
        *,
        initial: float = 0.0,
        contains: Mapping[str, Operand] | None = None,
        collects: Sequence[Expression] = (),
    ) -> Expression:
        """Declare an amount per area on the sea floor, into which the tracers in `collects` settle."""
        with self._declaring("Pool", name):
            symbol = self._new_symbol(name, units)
            start, contents = (
                _initial(initial),
                self._contents(contains, f"({unit_text.normalise(units)}) m-1"),
            )
            gains = dict(self._settling(tracer, units, contents) for tracer in collects)
            self.pools[name] = Pool(name, units, description, start, contents, gains)
        return self._symbols.setdefault(name, symbol)

    def process(
        self,
        name: str,
        rate: Operand,
        stoichiometry: Stoichiometry,
        description: str = "",
        *,
        external: bool = False,
    ) -> Expression:
        """Declare a process, which changes each tracer by its coefficient times the rate, and return the rate.

        It must balance every element, unless it is an `external` source or sink.
        """
        return self._add_process(name, rate, stoichiometry, description, "water", external)

    def surface_flux(
        self, name: str, rate: Operand, stoichiometry: Stoichiometry, description: str = ""
    ) -> Expression:
        """Declare an exchange with the air, per area. A positive coefficient times rate enters the water."""
        return self._add_process(name, rate, stoichiometry, description, "surface", external=True)

    def floor_flux(
        self,
        name: str,
        rate: Operand,
        stoichiometry: Stoichiometry,
        description: str = "",
        *,
        external: bool = False,
    ) -> Expression:
        """Declare a process at the sea floor, per area, between pools and the water above them."""
        return self._add_process(name, rate, stoichiometry, description, "floor", external)

    def replace_rate(self, name: str, rate: Operand) -> None:
        """Give a process another rate. Within it, `model[name]` is the rate that it had."""
        with self._declaring("Process", name):
            if name not in self.processes:
                raise ModelError(f"there is no such process. {suggest(name, self.processes)}")
            old = self.processes[name]
            formula = convert(rate, old.units, "its rate").xreplace({sympy.Symbol(RATE_OF + name): old.rate})
            self._check_rate(formula, old.place)
            if RATE_OF + name in self._dependencies(formula):
                raise ModelError("its new rate uses another process that depends on this one")
            self.processes[name] = dataclasses.replace(old, rate=formula)

    def attenuation(self, water: Operand, shading: Operand = 0, *, share: Operand = 1) -> None:
        """Declare how light decays, by the water itself and by what is in it; once for each band's `share`."""
        with self._declaring("The attenuation of", self.name):
            band = Band(
                self._constant(convert(share, "1", "its share"), "its share"),
                self._before_light(convert(water, "m-1", "that of the water")),
                self._before_light(convert(shading, "m-1", "the shading")),
            )
            self.bands.append(band)

    def diagnostic(self, name: str, expression: Operand, units: str, description: str = "") -> None:
        """Declare a quantity that is computed only on request."""
        with self._declaring("Diagnostic", name):
            self._check_output_name(name)
            formula = convert(expression, units, "it")
            self._check_rate(formula, "water")
            self.diagnostics[name] = Diagnostic(name, formula, units, description)

    def resolve_parameters(self, given: Mapping[str, object] | None = None) -> dict[str, float | str]:
        """Every parameter and choice: the given values, checked and converted, and else the defaults."""
        known: dict[str, Parameter | Choice] = {**self.parameters, **self.choices}
        given = given or {}
        for name in given:
            if name not in known:
                raise InputError(f"Model {self.name!r} has no parameter {name!r}. {suggest(name, known)}")
        return {name: entry.resolve(given.get(name, entry.default)) for name, entry in known.items()}

    def required_inputs(self) -> dict[str, str]:
        """The inputs that a coupled host must supply, with their units. Light and depth are computed."""
        formulas = [process.rate for process in self.processes.values()]
        formulas += [tracer.sinking for tracer in self.tracers.values()]
        formulas += [band.water + band.shading for band in self.bands]
        used = {"surface_par" if name == "par" else name for name in names_in(*formulas)} - {"depth"}
        known = STANDARD_INPUTS | self.inputs
        return {name: entry.units for name, entry in known.items() if name in used and entry.default is None}

    @contextmanager
    def _declaring(self, kind: str, name: str) -> Iterator[None]:
        try:
            yield
        except (ModelError, InputError) as fault:
            raise ModelError(f"{kind} {name!r}: {str(fault).rstrip('.')}.".replace("?.", "?")) from None

    def _new_symbol(self, name: str, units: str) -> Expression:
        if not isinstance(name, str) or not name.isidentifier() or name.startswith("_"):
            raise ModelError("a name must be a letter followed by letters, digits and underscores")
        if name in self._symbols or name in self.choices or name in STANDARD_INPUTS:
            raise ModelError("the name is taken, by a declaration or a standard input; choose another")
        if not isinstance(units, str):
            raise ModelError(f"its units must be text such as 'mmol m-3', not {units!r}")
        return Expression(sympy.Symbol(name), declared_unit(units))

    def _check_output_name(self, name: str) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ModelError("it needs a name")
        if any(
            name in taken for taken in (self.processes, self.diagnostics, self.tracers, self.pools, ["par"])
        ):
            raise ModelError("the name is taken; choose another, or use replace_rate to change a process")

    def _dependencies(self, formula: sympy.Expr) -> set[str]:
        """Every symbol that the formula uses, also through the rates of other processes."""
        names = names_in(formula)
        if foreign := names - self._symbols.keys() - self.choices.keys():
            raise ModelError(f"{min(foreign)!r} belongs to another model; declare it in this one")
        rates = [
            self.processes[name.removeprefix(RATE_OF)].rate for name in names if name.startswith(RATE_OF)
        ]
        return names.union(*map(self._dependencies, rates))

    def _constant(self, formula: sympy.Expr, what: str) -> sympy.Expr:
        if varying := self._dependencies(formula) - self.parameters.keys() - self.choices.keys():
            raise ModelError(
                f"{what} may use only parameters, not {min(varying)!r}; move what varies into a rate of its own"
            )
        return formula

    def _before_light(self, formula: sympy.Expr) -> sympy.Expr:
        self._check_rate(formula, "water")
        if "par" in self._dependencies(formula):
            raise ModelError("sinking and attenuation cannot use par, which they decide; use surface_par")
        return formula

    def _speed(self, speed: Operand) -> sympy.Expr:
        return self._before_light(convert(speed, "m s-1", "its sinking speed"))

    def _check_rate(self, formula: sympy.Expr, place: Place) -> None:
        if (pools := self._dependencies(formula) & self.pools.keys()) and place != "floor":
            raise ModelError(f"only a floor_flux can use the pool {min(pools)!r}")

    def _contents(self, contains: Mapping[str, Operand] | None, units: str) -> dict[str, sympy.Expr]:
        contents, element_units = {}, dict(self.element_units)
        for element, amount in (contains or {}).items():
            if not isinstance(element, str) or not element.isidentifier():
                raise ModelError(f"an element's name must be one word, not {element!r}")
            own = declared_unit(units) * split(amount)[1]
            text = unit_text.normalise(units) if own == declared_unit(units) else str(own)
            target = element_units.setdefault(element, text)
            weight = conversion(amount, declared_unit(units), declared_unit(target))
            if weight is None:
                raise ModelError(
                    f"{element} is counted in {target!r}, which {amount} × {units!r} cannot be converted to; "
                    "give the amount as a parameter with units"
                )
            contents[element] = self._constant(weight, f"the {element} that it contains")
        self.element_units = element_units
        return contents

    def _settling(
        self, tracer: Expression, units: str, contents: Mapping[str, sympy.Expr]
    ) -> tuple[str, sympy.Expr]:
        """A collected tracer's name, and the pool's gain for each unit of it that settles."""
        name = str(split(tracer)[0])
        if name not in self.tracers or any(name in pool.collects for pool in self.pools.values()):
            raise ModelError(f"it can collect only tracers that no other pool collects, not {name!r}")
        settling = self.tracers[name]
        shared = [element for element in contents if element in settling.contains]
        if shared:
            gain = settling.contains[shared[0]] / contents[shared[0]]
        else:
            gain = convert(
                Expression(number(1), declared_unit(settling.units) * METRE), units, f"settled {name}"
            )
        if fault := imbalance(
            [(number(-1), settling.contains), (gain, contents)], self.parameters, self.choices
        ):
            raise ModelError(f"when {name} settles, {fault}; let both contain the elements in the same ratio")
        return name, gain

    def _add_process(
        self,
        name: str,
        rate: Operand,
        stoichiometry: Stoichiometry,
        description: str,
        place: Place,
        external: bool,
    ) -> Expression:
        with self._declaring("Process", name):
            self._check_output_name(name)
            changes = self._changes(stoichiometry, place)
            # The rate is reported like the change of the first tracer whose coefficient has no units.
            plain = (text for _, text, amount in changes if split(amount)[1].is_dimensionless())
            units = next(plain, None) or str(split(rate)[1])
            formula = convert(rate, units, "its rate")
            self._check_rate(formula, place)
            coefficients, terms = {}, []
            for variable, text, amount in changes:
                coefficient = conversion(amount, declared_unit(units), declared_unit(text))
                if coefficient is None:
                    raise ModelError(
                        f"{amount} times its rate must have units like {text!r}, for {variable.name}"
                    )
                coefficients[variable.name] = self._constant(coefficient, "a coefficient")
                terms.append((coefficient, variable.contains))
            if not external and (fault := imbalance(terms, self.parameters, self.choices)):
                raise ModelError(
                    f"{fault} of its rate. Balance its stoichiometry, or declare it external=True"
                )
            self.processes[name] = Process(name, description, formula, units, coefficients, place, external)
        return self._symbols.setdefault(
            RATE_OF + name, Expression(sympy.Symbol(RATE_OF + name), declared_unit(units))
        )

    def _changes(
        self, stoichiometry: Stoichiometry, place: Place
    ) -> list[tuple[Tracer | Pool, str, Operand]]:
        """For each entry: the tracer or pool, the units of its rate of change, and the coefficient."""
        if not isinstance(stoichiometry, Mapping) or not stoichiometry:
            raise ModelError("its stoichiometry must map tracers to coefficients, as in {N: -1, P: +1}")
        variables: dict[str, Tracer | Pool] = {**self.tracers, **(self.pools if place == "floor" else {})}
        changes = []
        for key, amount in stoichiometry.items():
            variable = variables.get(key if isinstance(key, str) else str(split(key)[0]))
            if variable is None:
                raise ModelError(
                    f"{key!r} is no tracer of this model; a pool can change only in a floor_flux"
                )
            per_area = place != "water" and isinstance(variable, Tracer)
            text = unit_text.normalise(variable.units) + (" m s-1" if per_area else " s-1")
            changes.append((variable, text.replace("m-3 m s-1", "m-2 s-1"), amount))
        return changes


def _initial(value: float) -> float:
    formula, _ = split(value)
    if not formula.is_Number or formula < 0:
        raise ModelError(f"its initial value must be a number that is not negative, not {value!r}")
    return float(formula)


def _standard_in_units(symbol: Expression, standard: Input, units: str | None) -> Expression:
    if units is None:
        return symbol
    wanted = declared_unit(units)
    if standard.name in ("par", "surface_par") and wanted.is_convertible(declared_unit("mol m-2 s-1")):
        symbol *= Expression(number(unit_text.PHOTONS_PER_JOULE), declared_unit("umol J-1"))
    formula = convert(symbol, units, "it")
    if standard.name == "temperature":
        formula += number(float(unit_text.parse("degC").convert(0.0, unit_text.parse(units))))
    return Expression(formula, wanted)
