"""Running changes to a base plan's site, each planned anew and priced with the base plan's fleet."""

from adapters.reports.studies.plans import Changed
from planner.studies.tasks import Job, Status
from planner.studies.trial import FixedPricing, PlanFigures, Trial
from ridethrough.commands.study.runner import Runner


def run_changes(runner: Runner, title: str, trials: list[Trial], base_job: Job[PlanFigures]) -> list[Changed]:
    """A fleet that is already bought has a cost even where no plan meets the requirements."""
    answers = runner.run(title, [Job(trial, [base_job]) for trial in trials])
    unmet = [at for at, answer in enumerate(answers) if answer.status == Status.INFEASIBLE]
    priced = runner.run("Pricing the fixed fleet", [Job(FixedPricing(trials[at])) for at in unmet])
    fixed = {at: answer.result for at, answer in zip(unmet, priced, strict=True)}
    return [
        Changed(answer, answer.result.fixed if answer.result else fixed.get(at))
        for at, answer in enumerate(answers)
    ]
