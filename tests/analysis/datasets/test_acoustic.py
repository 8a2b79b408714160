import numpy as np
import pytest

from analysis.formats import Interview, Unanswered, read_files, read_path
from surveys.formats.errors import FileError

# Week 1 is 4-10 March, week 2 is 11-17 March, and week 3 starts on the 18th.
LOG = """Site,Station,Start date,End date,Hours per day
COA_123,1,3/4/2024,3/18/2024,10
COA_123,2,3/9/2024,3/11/2024,5
COA_456,1,3/12/2024,3/20/2024,10
"""
KSCOPE = "FOLDER,IN_FILE,PART,OFFSET,TOP1MATCH,TOP1DIST,MANUAL_ID\n"
REVIEW = KSCOPE + (
    "Stn_1,COA_123-1_20240305_210000.wav,part_001,0,STOC_4Note,0.99,DOG\n"
    "Stn_2,COA_123-2_20240310_233000.wav,part_200,2388,STVA_8Note,0.97,STVA_8Note+STOC_4Note\n"
    "Stn_1,COA_456-1_20240319_010000.wav,part_002,12,STVA_Insp,0.96,STVA_Insp\n"
)
BIRDNET = "Start (s),End (s),Scientific name,Common name,Confidence,File"
SPOTTED = "3,6,Strix occidentalis,Spotted Owl"


def read(answers=None, **files):
    named = {f"{name}.csv": text.encode() for name, text in files.items()}
    return read_files(named, None, Interview(answers or {}))


def words(data):
    return [" ".join("".join("." if c < 0 else str(c) for c in year) for year in site) for site in data.codes.tolist()]


def test_a_log_gives_zeros_and_effort_and_only_the_reviewer_gives_detections():
    data = read(log=LOG, review=REVIEW)
    assert (data.units, data.years, words(data)) == (["COA_123", "COA_456"], [2024], ["010", ".00"])
    np.testing.assert_equal(data.covariates["effort"].values[:, 0], [[80, 75, 10], [np.nan, 60, 30]])
    assert words(read(log=LOG.replace(",2,", ",2.0,"), review=REVIEW)) == ["010", ".00"]
    assert words(read({"species": "barred"}, log=LOG, review=REVIEW)) == ["010", ".01"]
    assert words(read({"weeks": "deployment"}, log=LOG, review=REVIEW)) == ["010", "00."]


def test_a_summary_counts_each_day_once_and_its_own_counts_not_at_all():
    rows = [f"COA,00123,1,{day},1,1,300,{hours},{threshold},57" for day, hours in
            [("2023-03-04", 1.5), ("2023-03-05", 2), ("2024-03-18", 4)] for threshold in (0.25, 0.5, 0.95)]  # fmt: skip
    summary = "\n".join(["Area,Site,Stn,Date,Rec_Day,Rec_Week,Clips,Effort,Threshold,STOC_4Note", *rows])
    data = read(summary=summary, review=KSCOPE + "x,COA_123-1_20240318_230000.wav,part_601,7200,STOC,0.5,stoc\n")
    assert (data.units, words(data)) == (["COA_00123"], ["0.. ..1"])
    np.testing.assert_equal(data.covariates["effort"].values[0], [[3.5, np.nan, np.nan], [np.nan, np.nan, 4]])


@pytest.mark.parametrize("tag", ["", "STOC?"])
def test_a_week_with_only_undecided_clips_is_asked_about(tag):
    review = REVIEW + f"Stn_1,COA_456-1_20240313_010000.wav,part_002,12,STOC_4Note,0.6,{tag}\n"
    with pytest.raises(Unanswered, match="1 site-weeks have no confirmed clip"):
        read(log=LOG, review=review)
    assert words(read({"unreviewed": "missing"}, log=LOG, review=review))[1] == "..0"
    assert words(read({"unreviewed": "zero"}, log=LOG, review=review))[1] == ".00"


def test_birdnet_tables_need_a_review_or_a_stated_confidence():
    rows = [rf"{SPOTTED},0.95,D:\owls\COA_456-1_20240313_010000.wav", f"{SPOTTED},0.4,COA_456-1_20240319_010000.wav"]
    plain = "\n".join([BIRDNET, *rows])
    with pytest.raises(Unanswered, match="nobody's review"):
        read(log=LOG, found=plain)
    assert words(read({"confidence": "0.9"}, log=LOG, found=plain, quiet=BIRDNET))[1] == ".10"
    assert words(read(log=LOG, found=f"{BIRDNET},Correct\n{rows[0]},no\n{rows[1]},Yes\n"))[1] == ".01"


def test_a_raven_table_is_timed_by_file_offset_and_a_moved_recorder_by_date():
    log = "site,recorder,start,end\nA,moth7,2024-03-04,2024-03-10\nB,moth7,2024-03-11,2024-03-24\n"
    raven = "Selection\tBegin Time (s)\tCommon Name\tSpecies Code\tConfidence\tFile Offset (s)\tBegin Path\tValid\n"
    data = read(log=log, raven=raven + "1\t700000\tSpotted Owl\tspoowl\t0.8\t30\t/sd/moth7/20240312_020000.WAV\t1\n")
    assert words(data) == ["0..", ".10"]
    assert data.covariates["effort"].values[0, 0, 0] == 7


def test_a_detection_outside_every_deployment_is_never_dropped_in_silence():
    review = REVIEW + "Stn_1,COA_456-1_20240305_010000.wav,part_002,12,STOC,0.6,STOC\n"
    with pytest.raises(Unanswered, match="row 5: no recorder named 'coa_456_1' was running on 2024-03-05"):
        read(log=LOG, review=review)
    assert words(read({"outside": "drop"}, log=LOG, review=review)) == ["010", ".00"]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"review": REVIEW}, "Add a deployment log"),
        ({"log": LOG}, "Add the reviewed tables"),
        ({"log": LOG, "scores": "Filename,STOC,STVA\na.png,0.9,0.1\n"}, "Add the reviewed tables"),
        ({"log": LOG.replace("3/20/2024", "3/2/2024"), "review": REVIEW}, "row 4: .* ends before it starts"),
        ({"log": LOG.replace("3/20/2024", "lost"), "review": REVIEW}, "row 4, column End date: 'lost' is not a date"),
        ({"log": LOG.replace("123,2", "123,1"), "review": REVIEW}, "row 3: another row has this recorder"),
        ({"log": LOG.replace(",5", ",25"), "review": REVIEW}, "'25' is not a number of hours"),
        ({"log": LOG, "review": REVIEW.replace("_20240310_233000", "")}, "row 3, column IN_FILE: .* no date and time"),
        (
            {"log": LOG, "review": REVIEW.replace("COA_123-2_20240310", "1_20240313")},
            "could be from COA_123 or COA_456",
        ),
        ({"log": LOG, "found": f"{BIRDNET},Correct\n{SPOTTED},0.9,a_20240305_010000.wav,ish"}, "'ish' is not yes, no"),
    ],
)
def test_bad_tables_are_refused_with_place_and_cause(files, message):
    with pytest.raises(FileError, match=message):
        read(**files)


def test_a_folder_of_tables_takes_site_covariates_and_passes_over_the_rest(tmp_path):
    files = {"log.csv": LOG, "a_review_kscope.csv": REVIEW, "sites.csv": "site,cover\nCOA_456,7\n", "notes.txt": "Wet."}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    data = read_path(tmp_path)
    assert (words(data), data.covariates["cover"].values[1]) == (["010", ".00"], 7)
