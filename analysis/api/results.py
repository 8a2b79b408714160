"""Serializers that describe results in the OpenAPI schema.

They never read or write data: the views send the JSON of the types in `analysis.engine.results`.
"""

from typing import Any

from rest_framework import serializers


class _EstimateWithInterval(serializers.Serializer[Any]):
    estimate = serializers.FloatField()
    se = serializers.FloatField(allow_null=True)
    lower = serializers.FloatField(allow_null=True)
    upper = serializers.FloatField(allow_null=True)
    flag = serializers.ChoiceField(["boundary", "confounded", "fixed"], required=False)
    ess = serializers.FloatField(
        required=False, allow_null=True, help_text="Of a Bayesian model: bulk effective draws."
    )
    rhat = serializers.FloatField(required=False, allow_null=True)


class CoefficientSerializer(_EstimateWithInterval):
    parameter = serializers.CharField()
    term = serializers.CharField()


class EstimateSerializer(_EstimateWithInterval):
    """Also has a field for each label, such as year or sex."""

    parameter = serializers.CharField()


class DerivedSerializer(_EstimateWithInterval):
    """Also has a field for each label, such as year."""

    quantity = serializers.CharField()


class FitSerializer(serializers.Serializer[Any]):
    """The object that `owlsite fit --json` prints."""

    model = serializers.CharField()
    formulas = serializers.ListField(child=serializers.CharField())
    surveyed = serializers.ListField(child=serializers.IntegerField(), help_text="The years that have data.")
    k = serializers.IntegerField()
    n = serializers.FloatField()
    neg2loglik = serializers.FloatField()
    aic = serializers.FloatField()
    aicc = serializers.FloatField(allow_null=True)
    converged = serializers.BooleanField()
    coefficients = CoefficientSerializer(many=True)
    estimates = EstimateSerializer(many=True)
    derived = DerivedSerializer(many=True)
    warnings = serializers.ListField(child=serializers.CharField())
    seconds = serializers.FloatField()
    settings = serializers.DictField(child=serializers.CharField())
    qaicc = serializers.FloatField(allow_null=True, help_text="Where c_hat is set above 1.")
    tests = serializers.ListField(child=serializers.DictField(), help_text="A Wald test of each term.")
    effects = serializers.ListField(child=serializers.DictField(), help_text="Each parameter against each covariate.")
    smoothed = serializers.DictField(allow_null=True, help_text="Each site's states by year, for those who analyse.")
    covariance_roots = serializers.DictField(help_text="The coefficients' covariance is firm times its transpose.")
    k_mark = serializers.IntegerField(required=False, help_text="k as MARK counts it, without boundary estimates.")
    aicc_mark = serializers.FloatField(required=False, allow_null=True, help_text="AICc with k_mark.")
    qaicc_mark = serializers.FloatField(required=False, allow_null=True, help_text="QAICc with k_mark.")


class RankedSerializer(serializers.Serializer[Any]):
    number = serializers.IntegerField()
    formulas = serializers.ListField(child=serializers.CharField())
    k = serializers.IntegerField(allow_null=True)
    neg2loglik = serializers.FloatField(allow_null=True)
    converged = serializers.BooleanField()
    aic = serializers.FloatField(allow_null=True)
    aicc = serializers.FloatField(allow_null=True)
    score = serializers.FloatField(allow_null=True, help_text="By the set's criterion; null if it could not be ranked.")
    k_mark = serializers.IntegerField(required=False, allow_null=True, help_text="k as MARK counts it.")
    aicc_mark = serializers.FloatField(required=False, allow_null=True)
    other_score = serializers.FloatField(required=False, allow_null=True, help_text="The score with the other k.")
    delta = serializers.FloatField(allow_null=True)
    weight = serializers.FloatField(allow_null=True)
    remarks = serializers.ListField(child=serializers.CharField())


class RankedFitSerializer(RankedSerializer):
    run = serializers.UUIDField()
    name = serializers.CharField()


class FitRankingSerializer(serializers.Serializer[Any]):
    """Fits that can be compared, best first."""

    model = serializers.CharField()
    n = serializers.FloatField()
    c_hat = serializers.FloatField()
    criterion = serializers.CharField()
    other_criterion = serializers.CharField(help_text="The name of each model's other_score.")
    models = RankedFitSerializer(many=True)


class StageSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    models = RankedSerializer(many=True)


class ComparisonSerializer(serializers.Serializer[Any]):
    test = serializers.CharField()
    models = serializers.ListField(child=serializers.IntegerField(), help_text="From the simplest.")
    statistic = serializers.FloatField()
    df = serializers.ListField(child=serializers.IntegerField())
    p_value = serializers.FloatField()
    r_squared = serializers.FloatField(required=False)


class SetResultSerializer(serializers.Serializer[Any]):
    """The object that `owlsite fit-set --json` prints. Its estimates are model-averaged."""

    model = serializers.CharField()
    name = serializers.CharField()
    criterion = serializers.CharField()
    other_criterion = serializers.CharField(required=False, help_text="The name of each model's other_score.")
    n = serializers.FloatField(allow_null=True)
    settings = serializers.DictField(child=serializers.CharField())
    surveyed = serializers.ListField(child=serializers.IntegerField())
    converged = serializers.BooleanField(help_text="Whether it has averaged estimates.")
    lacking = serializers.DictField(child=serializers.CharField())
    stages = StageSerializer(many=True)
    tests = ComparisonSerializer(many=True)
    averaged_models = serializers.ListField(child=serializers.IntegerField())
    estimates = EstimateSerializer(many=True)
    derived = DerivedSerializer(many=True)
    warnings = serializers.ListField(child=serializers.CharField())
    seconds = serializers.FloatField()


class CheckResultSerializer(serializers.Serializer[Any]):
    model = serializers.CharField()
    formulas = serializers.ListField(child=serializers.CharField())
    release = serializers.DictField(required=False)
    bootstrap = serializers.DictField(required=False)
    warnings = serializers.ListField(child=serializers.CharField())
    seconds = serializers.FloatField()


class AnalysisSerializer(serializers.Serializer[Any]):
    """The object that `owlsite fit --json` prints for an analysis. Some analyses add fields of their own."""

    model = serializers.CharField()
    formulas = serializers.ListField(child=serializers.CharField())
    settings = serializers.DictField(child=serializers.CharField())
    surveyed = serializers.ListField(child=serializers.IntegerField())
    k = serializers.IntegerField(allow_null=True)
    n = serializers.IntegerField(allow_null=True)
    neg2loglik = serializers.FloatField(allow_null=True)
    aic = serializers.FloatField(allow_null=True)
    aicc = serializers.FloatField(allow_null=True)
    converged = serializers.BooleanField()
    coefficients = CoefficientSerializer(many=True)
    estimates = EstimateSerializer(many=True)
    derived = DerivedSerializer(many=True)
    tests = serializers.ListField(child=serializers.DictField(), help_text="Each has test, statistic, df and p_value.")
    warnings = serializers.ListField(child=serializers.CharField())
    seconds = serializers.FloatField()


class PredictionsSerializer(serializers.Serializer[Any]):
    predictions = EstimateSerializer(many=True)
    warnings = serializers.ListField(child=serializers.CharField())


def allow_overlap(result: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
    """Let a run's result match several of its schemas, since a fit has every field of an analysis.

    This is a postprocessing hook of drf-spectacular, which passes the whole OpenAPI schema as `result`.
    """
    result_schema = result["components"]["schemas"]["Result"]
    result_schema["anyOf"] = result_schema.pop("oneOf")
    return result
