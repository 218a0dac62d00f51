"""The user's code on one island: it is built, called, checked and stored here."""

import inspect
import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.errors import InputError, PluginError
from evsched_dist.model.instance import Instance
from evsched_dist.plugins.decoder import Decoder, OrderCoding
from evsched_dist.plugins.loading import Plugins, explained
from evsched_dist.plugins.state import attributes_data, restore_attributes
from evsched_dist.search.settings import OPERATORS, IslandSettings


class UserCode:
    def __init__(
        self, instance: Instance, settings: IslandSettings, plugins: Plugins, seed: int, index: int
    ) -> None:
        self.instance, self.names, self.index = instance, settings.plugins, index
        self.rng = np.random.default_rng([seed, index])
        self.parts: dict[str, Any] = {}  # by the key that names each
        self.objects: dict[str, Any] = {}  # those of them that were built from a class
        rule: Any = "paper" if settings.decoder == "paper" else "idle"
        self.decoder = Decoder(instance, rule)
        self.given = [self.rng, instance, instance.vehicles, *instance.vehicles, self.decoder]
        if "decoder" in self.names:
            self._build("decoder", plugins, settings.options)
            rule, self.decoder = self._decoded, Decoder(instance, self._decoded)
            self.given.append(self.decoder)
        self.coding = OrderCoding(instance, rule)
        for key in (key for key in ("algorithm", *OPERATORS) if key in self.names):
            self._build(key, plugins, settings.options)
        if settings.options and not self.objects:
            raise PluginError(f"island {index} has options, but only a class can take them")
        self.state()  # what cannot be stored is better found now than at the first checkpoint

    def _build(self, key: str, plugins: Plugins, options: dict[str, Any]) -> None:
        with self.blaming(key):
            self.parts[key] = found = plugins.find(self.names[key])
            is_class: bool = inspect.isclass(found)
            is_search = all(hasattr(found, method) for method in ("step", "receive"))
            if key == "algorithm" and not (is_class and is_search):
                raise InputError("an algorithm is a class with the methods step and receive")
            if is_class:
                own = json.loads(json.dumps(options))  # it may change them
                self.parts[key] = self.objects[key] = found(self.decoder, self.rng, **own)

    @contextmanager
    def blaming(self, key: str) -> Iterator[None]:
        """Whatever goes wrong inside is that plug-in's fault."""
        try:
            yield
        except PluginError:
            raise
        except (Exception, SystemExit) as error:
            cause = explained(error).removeprefix("InputError: ").removeprefix("TypeError: ")
            name = self.names[key]
            raise PluginError(f"plugin:{name} failed on island {self.index}: {cause}") from error

    def _decoded(self, instance: Instance, order: Ints) -> Any:
        with self.blaming("decoder"):
            return list(self.parts["decoder"](instance, order))

    def _genome_from(self, key: str, *arguments: Any) -> Ints:
        with self.blaming(key):
            return self.coding.genome_of(self.parts[key](*arguments, self.rng))

    def cross(self, first: Ints, second: Ints) -> Ints:
        return self._genome_from("crossover_operator", *map(self.coding.order_of, (first, second)))

    def mutate(self, genome: Ints) -> Ints:
        return self._genome_from("mutation_operator", self.coding.order_of(genome))

    def seed(self) -> Ints:
        return self._genome_from("seeding_rule", self.instance)

    def has(self, key: str) -> bool:
        return key in self.names

    def evaluations(self) -> int:
        """Those that the user's code has asked of its decoder."""
        return self.decoder.evaluations

    def state(self) -> dict[str, Any]:
        attributes = {}
        for key, owner in self.objects.items():
            with self.blaming(key):
                attributes[key] = attributes_data(owner, self.given)
        # As text, since the generator's numbers have 128 bits.
        rng = json.dumps(self.rng.bit_generator.state)
        return {"rng": rng, "evaluations": self.decoder.evaluations, "attributes": attributes}

    def restore(self, state: dict[str, Any]) -> None:
        self.rng.bit_generator.state = json.loads(state["rng"])
        self.decoder.evaluations = state["evaluations"]
        for key, owner in self.objects.items():
            restore_attributes(owner, state["attributes"][key], self.given)
