"""The causes of the `handovers` table in words, for the report and for `explain`."""

# Each is a clause that can follow "because".
CAUSE_WORDS = {
    "start": "the run began",
    "rise": "a satellite became usable",
    "set": "the serving satellite went below the mask or the horizon",
    "geo_arc": "the serving satellite came too near the geostationary arc",
    "satellite_outage": "the serving satellite went out of action",
    "satellite_return": "the new satellite came back into action",
    "gateway_set": "the serving satellite went below its gateway's mask",
    "gateway_rise": "the satellite came into a gateway's view",
    "beam_edge": "the user's beam or cell changed",
    "blocked": "no other satellite had room",
    "admitted": "there was room again",
    "radio_link_failure": "the SINR stayed too low until T310 expired",
    "handover_command_lost": "the old link failed during a handover",
    "handover_access_failed": "the new link was too weak after a handover",
    "reestablished": "the wait after a failure was over",
    "higher": "another satellite was higher",
    "nearer": "another satellite was nearer",
    "stronger": "another satellite was stronger",
    "schedule": "a new period of the schedule began",
    "plan": "the optimal path goes that way",
    "own_policy": "a policy of your own chose it",
} | {event: f"event {event.upper()} was fulfilled" for event in ("a3", "a4", "d1", "d2", "t1")}
