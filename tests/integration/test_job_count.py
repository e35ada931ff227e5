"""A running job says how many of its records are done."""

import io

import obspy

from network_night import network
from serving import eventually, running_service


def test_a_running_job_counts_its_records(tmp_path):
    obspy.Stream([trace for traces in network(8) for trace in traces]).write(content := io.BytesIO(), "MSEED")
    with running_service(tmp_path) as service:
        accepted, seen = service.submit(content.getvalue(), units="m/s2", series="false"), []
        eventually(lambda: seen.append(service.job(accepted)) or seen[-1]["finished"])
    done, totals = zip(*(job["records"] for job in seen if job["records"]), strict=True)
    assert (set(totals), list(done), seen[-1]["records"]) == ({8}, sorted(done), None)
    assert done[-1] > done[0]
