"""Documents that hold a table without being one, so that the table reader can take them like any other.

`json_series` finds the series in a service's JSON, and `json_reply` joins them with what `json_labels` makes of the
rest. `entsoe` reads ENTSO-E's XML. Both give a `Document`. `web_page` and `spreadsheet_xml` give rows of text.
"""
