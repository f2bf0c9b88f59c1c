"""The public data sets that the shipped models come from: where they are, and what each file must be."""

from dataclasses import dataclass
from pathlib import Path

DAPHNET_LABELLED_SAMPLES = 1_140_835
STANFORD_PATIENTS = 7
RIBEIRO_PATIENTS = 35
# Of Stanford's patient 7. The last two hold one signal, labelled 0 % and 58 % frozen. The first has no labels in the
# public copies that we could check.
EXCLUDED_WALKS = tuple(f"pt7_visit_12_tbc_walklr_{walk}" for walk in ("0_trial_1", "1_trial_2", "1_trial_3"))


@dataclass(frozen=True)
class PublishedSet:
    name: str
    url: str  # of a zip, or of a folder
    credit: str

    @property
    def hashes(self) -> dict[str, str]:
        """Each file's `git hash-object` or SHA-256. Daphnet's and Ribeiro's are those of public copies."""
        lines = (Path(__file__).parent / "checksums" / f"{self.name}.txt").read_text("utf-8").splitlines()
        return {name: digest for digest, name in map(str.split, lines)}


DAPHNET_SET = PublishedSet(
    "daphnet",
    "https://archive.ics.uci.edu/static/public/245/daphnet+freezing+of+gait.zip",
    "Daphnet Freezing of Gait (CC BY 4.0): Bächlin, Plotnik, Roggen, Maidan, Hausdorff, Giladi and Tröster, "
    "IEEE TITB 14(2), 2010.",
)
STANFORD_SET = PublishedSet(
    "stanford",
    "https://raw.githubusercontent.com/stanfordnmbl/imu-fog-detection/"
    "e95687842801ca3565463486a50d562fff44d182/data/raw/imus6_subjects7/",
    "Stanford's imu-fog-detection (BSD 3-Clause): O'Day, Lee, Seagers, Hoffman, Jih-Schiff, Kidziński, Delp and "
    "Bronte-Stewart, J NeuroEngineering Rehabil 19, 20, 2022.",
)
RIBEIRO_SET = PublishedSet(
    "ribeiro",
    "https://ndownloader.figshare.com/files/33413717",
    "Freezing of gait during a turning-in-place task (CC BY 4.0, doi:10.6084/m9.figshare.14984667): "
    "Ribeiro De Souza and others, Frontiers in Neuroscience 16, 832463, 2022.",
)
PUBLISHED = {each.name: each for each in (DAPHNET_SET, STANFORD_SET, RIBEIRO_SET)}
