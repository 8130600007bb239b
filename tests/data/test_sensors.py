import pytest

from painjax.data.sensors import SENSORS, kind_of, sensor_of

NAMES = {
    "eda": "EDA - GSR100C|Shimmer_40AC_GSR_Skin_Conductance_CAL|EDA (0 - 35 Hz)|EDABITREV|SkinConductance|Eda_RB|scr",
    "ecg": "EKG - ERS100C|ECG ECG2|MLII|Lead II|ECG_LL-RA_24BIT",
    "emg": "EMG (30 - 500 Hz)|emg_trapezius|sEMG",
    "bvp": "cardiac|Pulse|PPG100C|Pleth|Plet|Finger pulse",
    "resp": "respiratory|RESP - RSP100C|Resp chest|RESPBIT",
    "eeg": "Cz|EEG Fp1-Ref|FP1|Fp1-F7|C3-A2|Fc5.|EEG 001|RAW_TP9",
    "trigger": "Status|DIG DTRIG|Digital input|Event marker|STI 014|TRG|trigger|ECG trigger|Photosensor|Stim.RESP",
    "housekeeping": "Shimmer_40AC_GSR_Range_CAL|Battery|ECG_EMG_Status1|Sample Index|PacketNumber|ambient",
    "resistance": "GSR_Skin_Resistance",
    "heart rate": "HR|Pulse rate|PPGtoHR",
    "temperature": "TEMP|Tmp|Skin temperature",
    "acceleration": "ACC x|Accel_LN_X",
    "perfusion": "Laser Doppler|LDF100C|laser speckle|Perfusion index",
    "nociception": "NOL index|Surgical pleth index",
    None: "response|Laser pulse|Pulse transit time|EDA filtered, differentiated|Respiration rate|CH4 Input|A3|V1|"
    "pain_resp|key_resp.rt|pulse arrival time|heater_temp|EDA timestamp",
}


@pytest.mark.parametrize("kind", NAMES)
def test_real_names_are_known(kind):
    names = NAMES[kind].split("|")
    assert {name: kind_of(name) for name in names} == dict.fromkeys(names, kind)
    assert {sensor_of(name) for name in names} == {kind if kind in SENSORS else None}
