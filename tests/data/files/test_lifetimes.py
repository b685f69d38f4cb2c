"""Reading tables of lifetimes."""

from math import inf

import pytest

import wearcast


def read(tmp_path, text, **options):
    path = tmp_path / "lives.csv"
    path.write_text(text.replace(" ", "\n"), encoding="utf-8")
    return wearcast.read(path, **{"lifetimes": True} | options)


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("megacycles 5 7", [(5, 5), (7, 7)]),
        ("hours,event 5,Failure 7,Censored 9,left", [(5, 5), (7, inf), (0, 9)]),
        ("life,status 5,F 7,S", [(5, 5), (7, inf)]),
        ("time,failed 5,1 7,0", [(5, 5), (7, inf)]),
        ("time,censored 5,no 7,yes", [(5, 5), (7, inf)]),
        ("time,event 5,failed 7,", [(5, 5), (7, inf)]),
        ("time,event 5, 7,suspended", [(5, 5), (7, inf)]),
        ("time,mode 5,seal 7,suspended 9,C", [(5, 5), (7, inf), (9, 9)]),
        ("time,mode 5,seal 7,", [(5, 5), (7, inf)]),
        ("lower,upper 1,2 3, ,4 5,5", [(1, 2), (3, inf), (0, 4), (5, 5)]),
        ("lower,upper,event 1,1,Left 1,2,Interval 3,3,Right", [(0, 1), (1, 2), (3, inf)]),
        ("time,event,entry 9,left,4", [(4, 9)]),
        ("time,count 5,0 7,2", [(7, 7)]),
        ("hours,state 5,F 7,S", [(5, 5), (7, inf)]),
        ("hours,result 5,fail 7,pass", [(5, 5), (7, inf)]),
        ("time,suspended 5,0 7,1", [(5, 5), (7, inf)]),
        ("time,not_failed 5,0 7,1", [(5, 5), (7, inf)]),
        ("time,uncensored 5,1 7,0", [(5, 5), (7, inf)]),
        ("time,event 5,failure 7,no_failure 8,not_failed", [(5, 5), (7, inf), (8, inf)]),
        ("time,mode 5,seal 7,No_failure 8,still_running", [(5, 5), (7, inf), (8, inf)]),
        ("lower,upper 1,2 3,inf 4,*", [(1, 2), (3, inf), (4, inf)]),
        ("lower,time 1,2 ,3 4,", [(1, 2), (3, 3), (4, inf)]),
        ("last_inspected,time,event 1,2,F 3,4,S", [(1, 2), (4, inf)]),
        ("time 0 3", [(0, 3), (3, 3)]),
        ("Betriebsdauer;event 5,5;failed 7,25;running", [(5.5, 5.5), (7.25, inf)]),
    ],
)
def test_each_way_to_write_a_lifetime(tmp_path, text, ends):
    lifetimes = read(tmp_path, text).lifetimes
    assert list(zip(lifetimes.lower, lifetimes.upper, strict=True)) == ends


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,event 5,failed 7,replaced", "Row 3, column 'event': 'replaced' does not say"),
        ("time,status 5,1 7,2", "'2' does not say"),
        ("time,event 5,failed 6,suspended 7,", "Row 4 has no event"),
        ("time,count 5,1 7,2.5", "Row 3 has no count, or one that is not a whole number"),
        ("time,count 5,1 7,", "Row 3 has no count"),
        ("time,event 5,failed ,failed", "Row 3 has no age"),
        ("time,event 5,failed 7,interval", "Row 3 failed in an interval that has no start"),
        ("time,mode 5,A 7,S", "Row 3 has the mode S"),
        ("time 5 -1", "Row 3 has a negative age"),
        ("time 5 soon", "Row 3, column 'time'"),
        ("lower,upper 3,2", "lower age above its upper"),
        ("time,entry 5,6", "ends before its entry"),
        ("time,event,mode 5,failed,suspended", "not by its mode"),
        ("hours,status,units 5,F,2 7,S,300", "'units' could hold the units' ids, or how many"),
        ("months,failures,survivors 1,2,100 2,3,200", "'failures' seems to say how lives ended"),
        ("months,failed,at_risk 1,1,100 2,0,90", "'at_risk' seems to say how lives ended"),
        ("time,failed 5,T 7,F", "'failed' seems to say how lives ended"),
        ("start_time,end_time,event 1,5,F", "the header entry"),
        ("lower,upper inf,5", "Row 2, column 'lower'"),
        ("width,height 5,6", "--time-column"),
    ],
)
def test_a_row_that_is_unclear_is_refused(tmp_path, text, message):
    with pytest.raises(wearcast.InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        "megacycles 5 7",
        "hours,event,count,celsius 5,Failed,1,40 6,Failed,1,60 7,Censored,30,60",
        "lower,upper,event,count,plant 1,1,Left,1,A 1,2,Interval,2,B",
        "miles,mode,event 5,Mode1,Failure 7,Censored,Censored",
    ],
)
@pytest.mark.parametrize("run_to_failure", [False, True])
def test_lifetimes_without_the_flag_get_a_message_that_names_it(tmp_path, text, run_to_failure):
    with pytest.raises(wearcast.InputError, match="--lifetimes"):
        read(tmp_path, text, lifetimes=False, run_to_failure=run_to_failure)


def test_a_count_of_particles_is_still_a_reading(tmp_path):
    assert read(tmp_path, "time,count 1,5 2,9 3,14", lifetimes=False).readings == 3


def test_a_table_of_states_keeps_its_counts_and_has_no_unit_of_time(tmp_path):
    fleet = read(tmp_path, "Number_in_State,State_F_or_S,Time_to_F_or_S 2,F,10 30,S,20")
    assert (fleet.lifetimes.units, fleet.lifetimes.failures, fleet.time_unit) == (32, 2, None)


def test_a_column_of_units_holds_ids_if_the_user_says_so(tmp_path):
    assert read(tmp_path, "hours,units 5,2 7,300", unit_column="units").lifetimes.units == 2


def test_modes_that_differ_only_in_case_are_one(tmp_path):
    assert read(tmp_path, "time,mode 1,Seal 2,seal 3,shaft").lifetimes.mode_names == (
        "Seal",
        "shaft",
    )


def test_a_unit_with_several_lives_from_new_is_a_doubt_of_every_answer(tmp_path):
    text = "serial,hours,event A,10,F A,25,F A,40,S B,5,F B,30,S"
    model = wearcast.fit(read(tmp_path, text), lifetimes=True, method="mle")
    answer = model.predict(horizons=[5])
    assert "repeated_units" in {warning["code"] for warning in answer["warnings"]}
    assert not answer["trusted"]
    assert not read(tmp_path, text, ignore_column="serial").notices
