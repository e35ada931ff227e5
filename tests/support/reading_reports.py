"""Finding things in a report."""


def cells(report, name):
    return report.xpath(f"//tr[contains(th, '{name}')]/td/text()")
