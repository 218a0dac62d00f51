"""How a simulated charger misbehaves. Each of these has been reported of a real one."""

import math
from dataclasses import dataclass


@dataclass
class Quirks:
    lag: float = 0  # seconds before a new limit shows
    in_watts: bool = False
    is_smart: bool = True
    refuses: float = 0  # the chance that it rejects a profile
    ignores: float = 0  # that it gives no answer to one, which it may or may not apply
    repeats: float = 0  # that it sends a start, a stop or a reading twice
    drops: float = 0  # that its link breaks as it sends one
    away: float = 300  # seconds, at most, until it is back
    sample_every: float = 60
    is_201: bool = False
    can_switch: bool = False
    reports: tuple[int, ...] = (1, 2, 3)  # the phases whose current its meter shows
    refuses_forms: tuple[str, ...] = ()  # purposes and kinds of profile
    boots_after: float = 0  # seconds for which it is connected, and deaf
    leftover_a: float | None = None  # an earlier server's default profile, which outranks ours
    faults_at: float = math.inf
    has_binary_key: bool = False  # it sends a hexadecimal password as its bytes
    says_charging: bool = False  # while it is held at 0 A
    answers_pings: bool = True
    needs_remote_start: bool = False
    is_deaf_on_resume: bool = False  # it gives its full current for the first limit after 0 A
    stops_at_zero: bool = False
