from django import template

from analysis.dashboards.charts import note_of
from analysis.reporting.figures import is_drawn

register = template.Library()
register.filter(note_of)
register.filter(is_drawn)
