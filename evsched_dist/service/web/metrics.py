"""The car park for Prometheus."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from evsched_dist.service.park.decider import Decider
from evsched_dist.service.web.views import LineView, ParkView


class Metrics(Collector):
    def __init__(self, decider: Decider, view: ParkView) -> None:
        self.decider, self.view = decider, view

    def collect(self) -> Iterator[Metric]:
        view = self.view
        for name, field in list(LineView.model_fields.items())[1:]:
            text = field.description or "Amperes."
            family = GaugeMetricFamily(f"evsched_line_{name}", text, labels=["line"])
            for line in (line for line in view.lines if getattr(line, name) is not None):
                family.add_metric([str(line.line)], getattr(line, name))
            yield family
        for name, text, count in (
            ("waiting", "Cars that wait.", sum(bay.state == "waiting" for bay in view.bays)),
            ("late", "Cars that will be late.", sum(bay.late for bay in view.bays)),
            ("doubted", "Bays in trouble.", sum(bool(bay.trouble) for bay in view.bays)),
            ("alarms", "Alarms.", len(view.alarms)),
        ):
            yield GaugeMetricFamily(f"evsched_{name}", text, count)
        yield CounterMetricFamily("evsched_decisions", "Decisions.", self.decider.decisions)
        yield CounterMetricFamily("evsched_stand_ins", "Left to a rule.", self.decider.failures)
