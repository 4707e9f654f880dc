"""What a user should hear before a study runs."""

from fishevo.scenarios.study import Study


def advice(study: Study) -> list[str]:
    """Warnings about a study that is valid but may not mean what its author thinks."""
    if study.model != "stock":
        return []
    from fishevo.analysis.life_table import study_warnings  # slow to import

    return study_warnings(study)
