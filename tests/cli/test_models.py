from support.programs import client


def test_versions_are_listed_also_without_tags_of_their_own(command, files):
    train = ["train", *files, "region=custom", "epoch=2003-06", "register=sea"]
    command(*train, "k=1", "holdout_months=3", "alias=best")
    command(*train, "k=inf", "holdout_months=0")
    listed = command("models").out
    skill = float(client().get_model_version("sea", "1").tags["holdout_skill_percent"])
    assert [line.split() for line in listed.splitlines()[1:3]] == [
        ["sea", "1", "best", "paper", "1", "2003-06", "custom", f"{skill:.2f}"],
        ["sea", "2", "-", "paper", "inf", "2003-06", "custom", "-"],
    ]
    for key in client().get_model_version("sea", "1").tags:  # As the first release left them.
        client().delete_model_version_tag("sea", "1", key)
    assert command("models").out == listed


def test_an_empty_and_a_missing_store_say_what_to_do(command):
    assert "register=NAME" in command("models").out
    assert "no tracking store at" in command("models", "tracking.uri=sqlite:///absent.db", status=2).err
