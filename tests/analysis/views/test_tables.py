from django.template.loader import render_to_string

from analysis.presentation import Column, Table


def test_a_tables_cells_stay_text():
    table = Table("Sites", [Column("Site"), Column("P", "p")], [['<img src="x"> & co', 0.0001], [None, 0.25]])
    assert (
        '<tbody><tr><td class="words">&lt;img src=&quot;x&quot;&gt; &amp; co</td><td>&lt;0.001</td></tr>'
        '<tr><td class="words"></td><td>0.250</td></tr></tbody>'
    ) in render_to_string("analysis/parts/table.html", {"table": table})
