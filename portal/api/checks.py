"""Describes what `billing.checking.report` writes."""

from rest_framework import serializers

from billing.pricing.verdict import Outcome
from portal.api.fields import InstantField, ObisField, QuantityField, Shape, TextsField

OUTCOMES = [outcome.value for outcome in Outcome]


class ChargeSerializer(Shape):
    line = serializers.CharField()
    register = ObisField(allow_null=True)
    from_ = InstantField()
    to = InstantField()
    quantity = QuantityField()
    unit = serializers.CharField()
    price = serializers.CharField(help_text="A number, or `spot`.")
    per = serializers.CharField()
    amount = QuantityField(help_text="Net. A credit is negative.")
    vat_percent = QuantityField()


class StatementSerializer(Shape):
    currency = serializers.CharField()
    lines = ChargeSerializer(many=True)
    net = QuantityField()
    vat = QuantityField()
    vat_by_percent = serializers.DictField(child=QuantityField())
    total = QuantityField()


class ComparisonSerializer(Shape):
    line = serializers.CharField()
    invoiced = QuantityField()
    computed = QuantityField()
    difference = QuantityField()
    unit = serializers.CharField()
    agrees = serializers.BooleanField()


class JudgementSerializer(Shape):
    outcome = serializers.ChoiceField(OUTCOMES)
    lines = ComparisonSerializer(many=True)
    reasons = TextsField()


class VerdictSerializer(Shape):
    invoice = serializers.CharField(allow_null=True)
    outcome = serializers.ChoiceField(OUTCOMES)
    result = serializers.ChoiceField(["without_substitutes", "with_substitutes"])
    quantities = JudgementSerializer()
    money = JudgementSerializer()
    notice = serializers.CharField()


class ResultSerializer(Shape):
    registers = serializers.DictField(child=QuantityField(), help_text="By OBIS code.")
    units = serializers.DictField(child=serializers.CharField())
    maxima = serializers.DictField()
    all_maxima = serializers.ListField(child=serializers.DictField())
    prepaid = serializers.ListField(child=serializers.DictField())
    error_register = serializers.ListField(child=serializers.DictField())
    statement = StatementSerializer(allow_null=True)


class CheckSerializer(ResultSerializer):
    """The same as `check_bill --json` prints."""

    from_ = InstantField(help_text="What the readings cover.")
    to = InstantField()
    period = serializers.DictField(child=InstantField(), help_text="What was asked for.")
    source = serializers.ChoiceField(["gateway", "recomputed"])  # type: ignore[assignment]
    with_substitutes = ResultSerializer(allow_null=True)
    days = serializers.ListField(child=serializers.DictField())
    verdict = VerdictSerializer(allow_null=True)
    signatures = serializers.DictField(allow_null=True)
    fingerprints = serializers.DictField()
    warnings = TextsField()
    notice = serializers.CharField()
