"""Each chart, described once as data. The terminal, the figures and the page only draw these."""
