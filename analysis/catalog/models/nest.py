"""Daily nest survival, and the nest success that follows from it."""

from analysis.catalog.entry import Publishing, Section, public
from analysis.catalog.family_entry import DataKind, FamilyEntry, SettingField
from analysis.engine.curve_checks.findings import CurveCheck
from analysis.engine.results import Estimate, Result
from analysis.presentation import Chart, Finding
from analysis.presentation.estimate_charts import Truth, line_chart, point_chart
from analysis.presentation.wording import MOST_GROUPS, group_name, share_with_interval, with_group

SET_THE_PERIOD = "For nest success, set the days from laying to fledging."


class NestSurvival(FamilyEntry):
    name = "nest"
    reads = frozenset({DataKind.NESTS})
    headline_quantity = "nest_success"
    headline_title = "Nest success"
    headline_unit = "Chance of lasting the whole period"
    quantities = {"nest_success": public("Nest success")}
    close_to_one = ("s",)
    rate_names = {"s": "nest survival"}
    methods_text = "Nest success came from a model of daily nest survival."
    publishing = Publishing(Section.REPRODUCTION, order=80)
    setting_fields = {
        "period": SettingField(
            "Days from laying to fledging", "For nest success. About 65 for spotted owls.", is_prominent=True
        ),
        "start": SettingField("Day of laying", "Of the season, where survival depends on the day."),
    }

    def describe(self, result: Result, check: CurveCheck) -> Finding:
        successes = self.surveyed_rows(result, "nest_success")
        if successes:
            newest_first = sorted(successes, key=lambda row: -row.labels.get("year", 0))
            return Finding.without_trend(*map(_success_sentence, newest_first[:MOST_GROUPS]))

        daily, *others = self.surveyed_rows(result, "s")
        if others or daily.lower == daily.upper:
            return Finding.without_trend("This run gives the daily survival of nests only.", SET_THE_PERIOD)
        level = f"{daily.estimate:.2%} (95% interval {daily.lower:.2%} to {daily.upper:.2%})"
        return Finding.without_trend(f"The chance of a nest lasting a day was {level}.", SET_THE_PERIOD)

    def leading_quantity(self, result: Result) -> str:
        """A run has only daily survival unless a period was set."""
        return "nest_success" if self.surveyed_rows(result, "nest_success") else "s"

    def headline_chart(self, result: Result, rows: list[Estimate], years: list[int], truth: Truth) -> Chart:
        if self.leading_quantity(result) == "s":
            return self._daily_survival_chart(rows)
        if all("year" in row.labels for row in rows):
            return line_chart(self.headline_title, self.headline_unit, rows, is_share=True)
        names = [_group(row) or "all nests" for row in rows]
        return point_chart(self.headline_title, self.headline_unit, rows, names, is_share=True)

    def _daily_survival_chart(self, rows: list[Estimate]) -> Chart:
        for axis in ("day", "age", "year"):
            if axis in rows[0].labels:
                return line_chart("Daily survival", rows=rows, axis=axis, **self.scale_of("s"))
        names = [group_name(row.labels) or "s" for row in rows]
        return point_chart("Daily survival", rows=rows, names=names, **self.scale_of("s"))


def _group(success: Estimate) -> str:
    return group_name(success.labels_except("days", "from_day"))


def _success_sentence(success: Estimate) -> str:
    span = f"{success.labels['days']} days"
    if "from_day" in success.labels:
        span += f" from day {success.labels['from_day']} of the season"
    return f"The chance of {with_group('a nest', _group(success))} lasting {span} was {share_with_interval(success)}."


ENTRY = NestSurvival()
