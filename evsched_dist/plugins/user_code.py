"""The user's code on one island: it is built, called, checked and stored here."""

import inspect
import json
from functools import cached_property
from typing import Any

import numpy as np

from evsched_dist.compiled import Ints
from evsched_dist.errors import InputError, PluginError
from evsched_dist.model.instance import Instance
from evsched_dist.plugins.chain_decoder import ChainCoding, ChainDecoder
from evsched_dist.plugins.decoder import Decoder, OrderCoding
from evsched_dist.plugins.loading import Plugins
from evsched_dist.plugins.state import attributes_data, restore_attributes
from evsched_dist.plugins.watch import Blame
from evsched_dist.search.settings import IslandSettings

ON_CHAINS = ("algorithm", "move_operator")  # the plug-ins that get a `chain` island's own plans


class UserCode:
    def __init__(
        self,
        instance: Instance,
        settings: IslandSettings,
        names: dict[str, str],  # of the plug-ins, by the key that names each
        plugins: Plugins,
        seed: int,
        index: int,
    ) -> None:
        self.instance, self.names, self.index = instance, names, index
        self.rng = np.random.default_rng([seed, index])
        self.parts: dict[str, Any] = {}  # by the key that names each
        self.objects: dict[str, Any] = {}  # those of them that were built from a class
        rule: Any = "paper" if settings.decoder == "paper" else "idle"
        self.decoder = Decoder(instance, rule)
        self.given = [self.rng, instance, instance.vehicles, *instance.vehicles, self.decoder]
        self.chain_decoder: ChainDecoder | None = None
        if "decoder" in self.names:
            self._build("decoder", plugins, settings.options)
            rule, self.decoder = self._decoded, Decoder(instance, self._decoded)
            self.given.append(self.decoder)
        self.coding = OrderCoding(instance, rule)
        has_chains = settings.decoder == "chain" and any(map(self.has, ON_CHAINS))
        self.chain_decoder = ChainDecoder(instance) if has_chains else None
        self.given += [self.chain_decoder] * has_chains
        for key in (key for key in self.names if key != "decoder"):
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
                decoder = self.chain_decoder if key in ON_CHAINS else None
                self.parts[key] = self.objects[key] = found(
                    decoder or self.decoder, self.rng, **own
                )

    @cached_property
    def chain_coding(self) -> ChainCoding:
        return ChainCoding(self.instance)

    def blaming(self, key: str) -> Blame:
        return Blame(self.names[key], self.index)

    def call(self, key: str, *arguments: Any) -> Any:
        return self.parts[key](*arguments, self.rng)

    def _decoded(self, instance: Instance, order: Ints) -> Any:
        with self.blaming("decoder"):
            return list(self.parts["decoder"](instance, order))

    def _genome_from(self, key: str, *arguments: Any) -> Ints:
        with self.blaming(key):
            return self.coding.genome_of(self.call(key, *arguments))

    def cross(self, first: Ints, second: Ints) -> Ints:
        return self._genome_from("crossover_operator", *map(self.coding.order_of, (first, second)))

    def mutate(self, genome: Ints) -> Ints:
        return self._genome_from("mutation_operator", self.coding.order_of(genome))

    def seed(self) -> Ints:
        return self._genome_from("seeding_rule", self.instance)

    def move(self, genome: Ints) -> Ints | None:
        plan = self.chain_coding.plan_of(genome)
        with self.blaming("move_operator"):
            moved = self.call("move_operator", plan)
            return None if moved is None else self.chain_coding.genome_of(moved)

    def has(self, key: str) -> bool:
        return key in self.names

    def evaluations(self) -> int:
        """Those that the user's code has asked of its decoders."""
        return self.decoder.evaluations + (
            self.chain_decoder.evaluations if self.chain_decoder else 0
        )

    def state(self) -> dict[str, Any]:
        attributes = {}
        for key, owner in self.objects.items():
            with self.blaming(key):
                attributes[key] = attributes_data(owner, self.given)
        # As text, since the generator's numbers have 128 bits.
        rng = json.dumps(self.rng.bit_generator.state)
        state = {"rng": rng, "evaluations": self.decoder.evaluations, "attributes": attributes}
        return state | ({"on_chains": self.chain_decoder.evaluations} if self.chain_decoder else {})

    def restore(self, state: dict[str, Any]) -> None:
        self.rng.bit_generator.state = json.loads(state["rng"])
        self.decoder.evaluations = state["evaluations"]
        if self.chain_decoder:
            self.chain_decoder.evaluations = state["on_chains"]
        for key, owner in self.objects.items():
            restore_attributes(owner, state["attributes"][key], self.given)
