"""IBM's service, played in this process by a stand-in for the runtime's API client.

Everything above that client is the real qiskit-ibm-runtime: accounts, service, backends, sessions,
Sampler, encoder, jobs and decoders. Jobs are files, so another process can pick them up.

It answers both programs that a Sampler has sent: "executor" from runtime 0.50 on, and "sampler"
before. Only the first needs ibm-quantum-schemas, which older runtimes do not install.
"""

import json
import multiprocessing
import os
import signal
import socket
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit_aer import AerSimulator, noise
from qiskit_ibm_runtime import (
    QiskitRuntimeService,
    RuntimeDecoder,
    RuntimeEncoder,
    qiskit_runtime_service,
)
from qiskit_ibm_runtime.accounts import account, management
from qiskit_ibm_runtime.api.exceptions import RequestsApiError

from qiskit_rb_pauli import analyze_jobs
from qiskit_rb_pauli.cli.main import main
from qiskit_rb_pauli.device.backends import snapshot_classes
from qiskit_rb_pauli.execution.job_split import JobLimits
from qiskit_rb_pauli.execution.submission import submit

KILL = getattr(signal, "SIGKILL", signal.SIGTERM)
TOKEN = "made-up-token-0123456789"
INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/made:up::"
DEVICES = ("ibm_manila", "ibm_kingston", "ibm_miami", "ibm_sherbrooke", "ibm_fractional")
# Depolarizing errors on the two-qubit gate alone: 1.5 gates a Clifford, times 3/4.
GATE_DEPOLARIZATION = 0.02
TWO_QUBIT_EPC = 0.75 * (1 - (0.05 + 0.45 * 0.98 + 0.45 * 0.98**2 + 0.05 * 0.98**3))


class Cloud:
    """The server's state, and the switches that make it misbehave."""

    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(exist_ok=True)
        # Called with "before submit", "after submit" or "fetch" and the job's number from 1.
        self.hook = lambda event, number: None
        # By job number: a status, or (status, reason code, reason). "Empty" completes with no body.
        self.statuses = {}
        self.charges = {}
        self.usage = {}
        self.plan = "premium"
        # From a job and its number to the body of its result.
        self.execute = execute
        self.edit_properties = lambda properties: None

    def install(self, monkeypatch, *, save_account=True):
        def no_network(*args, **kwargs):
            raise AssertionError("A test tried to use the network.")

        def connect(self, address, local_connect=socket.socket.connect):
            # multiprocessing reaches its own helper through a socket in the file system.
            return local_connect(self, address) if isinstance(address, str) else no_network()

        monkeypatch.setattr(socket.socket, "connect", connect)
        monkeypatch.setattr(socket, "getaddrinfo", no_network)
        for name in ("TOKEN", "URL", "INSTANCE", "CHANNEL"):
            monkeypatch.delenv(f"QISKIT_IBM_{name}", raising=False)
        accounts = str(self.folder / "accounts.json")
        monkeypatch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", accounts)
        monkeypatch.setattr(qiskit_runtime_service, "RuntimeClient", lambda _: Client(self))
        _list_instances(monkeypatch, lambda _: [{"crn": INSTANCE, "plan": self.plan}])
        monkeypatch.setattr("qiskit_rb_pauli.runs.recovery.LISTING_SECONDS", 0)
        monkeypatch.setattr("qiskit_rb_pauli.runs.recovery.POLL_SECONDS", (0, 0))
        if save_account:
            QiskitRuntimeService.save_account(token=TOKEN, instance=INSTANCE, overwrite=True)
        return self

    def split_in_two(self, monkeypatch, home):
        """Give the account two instances and no default. The device and its jobs are on one."""
        instances = [INSTANCE, INSTANCE.replace("made:up", "made:other")]

        class Elsewhere(Client):
            def list_backends(self, *args):
                return [{"name": "ibm_sherbrooke"}]

            def job_get(self, job_id, **_):
                raise RequestsApiError("Not found", status_code=404)

            def jobs_get(self, job_tags, **_):
                return {"jobs": [], "count": 0}

        def client(parameters):
            made = (Client if parameters.instance == instances[home] else Elsewhere)(self)
            made._instance = parameters.instance
            return made

        facts = {"plan": "open", "tags": [], "pricing_type": "free"}
        listed = [{"crn": crn, "name": crn, **facts} for crn in instances]
        monkeypatch.setattr(qiskit_runtime_service, "RuntimeClient", client)
        _list_instances(monkeypatch, lambda _: listed)
        QiskitRuntimeService.save_account(token=TOKEN, overwrite=True)

    def jobs(self):
        return [json.loads(path.read_text()) for path in sorted(self.folder.glob("job-*.json"))]

    def programs(self):
        return [_program(job) for job in self.jobs()]


def _list_instances(monkeypatch, listing):
    # Older runtimes list instances in a subclass.
    for owner in (account.Account, *account.Account.__subclasses__()):
        if "list_instances" in vars(owner):
            monkeypatch.setattr(owner, "list_instances", listing)


class Client:
    _instance = INSTANCE

    def __init__(self, cloud):
        self._cloud = cloud

    def list_backends(self, *args):
        # Older runtimes ship fewer snapshots.
        known = snapshot_classes()
        return [{"name": name} for name in DEVICES if name.replace("ibm", "fake") in known]

    def backend_configuration(self, backend_name, **_):
        return _snapshot_file(backend_name, "conf_filename") | {"backend_name": backend_name}

    def backend_properties(self, backend_name, **_):
        properties = _snapshot_file(backend_name, "props_filename")
        self._cloud.edit_properties(properties)
        return properties

    def backend_status(self, backend_name):
        status = {"operational": True, "pending_jobs": 0, "status_msg": "active"}
        return {"backend_name": backend_name, "backend_version": "1", **status}

    def cloud_usage(self):
        usage = self._cloud.usage
        return usage() if callable(usage) else dict(usage)

    def job_metadata(self, job_id):
        seconds = self._cloud.charges.get(int(job_id[4:]), 0)
        # Just after a job has ended, IBM may not have closed its account of it.
        return {"usage": {"status": "pending", "qpu_charge_time_seconds": seconds}}

    def create_session(self, backend, instance, max_time, mode, **_):
        return {"id": mode}

    def close_session(self, session_id):
        pass

    def program_run(self, program_id, backend_name, params, job_tags, session_id, **options):
        number = len(list(self._cloud.folder.glob("job-*.json"))) + 1
        self._cloud.hook("before submit", number)
        job = {
            "id": f"job-{number:03d}",
            "backend": backend_name,
            "program": {"id": program_id},
            "tags": job_tags,
            "session_id": session_id,
            "params": params,
            "cost": options["max_execution_time"],
        }
        (self._cloud.folder / f"{job['id']}.json").write_text(json.dumps(job, cls=RuntimeEncoder))
        self._cloud.hook("after submit", number)
        return job

    def job_get(self, job_id, **_):
        path = self._cloud.folder / f"{job_id}.json"
        if not path.exists():
            raise RequestsApiError("Not found", status_code=404)
        status = self._cloud.statuses.get(int(job_id[4:]), "Completed")
        status = status() if callable(status) else status
        reason = f"Calibration lost; request made with {TOKEN}" if status == "Failed" else None
        status, code, reason = status if isinstance(status, tuple) else (status, None, reason)
        state = {
            "status": status.replace("Empty", "Completed"),
            "reason": reason,
            "reason_code": code,
        }
        return json.loads(path.read_text()) | {"state": state}

    def jobs_get(self, job_tags, **_):
        jobs = [job for job in self._cloud.jobs() if set(job_tags or ()) <= set(job["tags"] or ())]
        return {"jobs": jobs, "count": len(jobs)}

    def job_cancel(self, job_id):
        self._cloud.statuses[int(job_id[4:])] = "Cancelled"

    def job_results(self, job_id):
        number = int(job_id[4:])
        status = self._cloud.statuses.get(number)
        if status in ("Failed", "Empty") or isinstance(status, tuple):
            return ""
        self._cloud.hook("fetch", number)
        job = json.loads((self._cloud.folder / f"{job_id}.json").read_text())
        return self._cloud.execute(job, number)


def execute(job, seed, device=None):
    program = _program(job)
    circuits = [item.circuit for item in program.items]
    [run] = submit(
        circuits,
        device or _device(),
        limits=JobLimits(max_bytes=10**12),
        seed=seed,
        shots=program.shots,
        memory=True,
    )
    result = run.result()
    readings = [_registers(one, result.get_memory(index)) for index, one in enumerate(circuits)]
    if job["program"]["id"] == "sampler":
        return _sampler_body(circuits, readings)
    return _executor_body(job["params"]["quantum_program"], readings)


def execute_apart(job, seed):
    """In a process of its own, and with the noise of the device's snapshot."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as worker:
        return worker.submit(_execute_on_snapshot, job, seed).result()


def _execute_on_snapshot(job, seed):
    return execute(job, seed, snapshot_classes()[job["backend"].replace("ibm", "fake")]())


def _sampler_body(circuits, readings):
    results = []
    for circuit, registers in zip(circuits, readings, strict=True):
        data = {name: BitArray.from_bool_array(bits, "little") for name, bits in registers.items()}
        results.append(SamplerPubResult(DataBin(**data), {"circuit_metadata": circuit.metadata}))
    return json.dumps(PrimitiveResult(results, {"version": 2}), cls=RuntimeEncoder)


def _executor_body(sent, readings):
    from ibm_quantum_schemas.common import CompressedTensorModel
    from ibm_quantum_schemas.executor.version_2_0 import QuantumProgramResultModel

    tensors = [
        {name: CompressedTensorModel.from_numpy(bits) for name, bits in registers.items()}
        for registers in readings
    ]
    return QuantumProgramResultModel(
        data=[{"results": registers, "metadata": {}} for registers in tensors],
        metadata={"chunk_timing": []},
        passthrough_data=sent["passthrough_data"],
        semantic_role=sent["semantic_role"],
    ).model_dump_json()


def _device():
    model = noise.NoiseModel()
    error = noise.depolarizing_error(GATE_DEPOLARIZATION, 2)
    model.add_all_qubit_quantum_error(error, ["cx", "cz", "ecr"])
    model.add_all_qubit_quantum_error(noise.depolarizing_error(1e-9, 1), ["sx", "x"])
    return AerSimulator(noise_model=model)


def _program(job):
    if job["program"]["id"] == "sampler":
        pubs = json.loads(json.dumps(job["params"]), cls=RuntimeDecoder)["pubs"]
        [shots] = {pub[2] for pub in pubs}
        return SimpleNamespace(items=[SimpleNamespace(circuit=pub[0]) for pub in pubs], shots=shots)

    from ibm_quantum_schemas.executor.version_2_0 import ParamsModel
    from qiskit_ibm_runtime.quantum_program.converters import quantum_program_from_2_0

    return quantum_program_from_2_0(ParamsModel.model_validate(job["params"]))[0]


def _registers(circuit, memory):
    bits = np.array([[digit == "1" for digit in reversed(shot)] for shot in memory])
    return {
        register.name: bits[:, [circuit.find_bit(bit).index for bit in register]]
        for register in circuit.cregs
    }


def _snapshot_file(backend_name, attribute):
    snapshot = snapshot_classes()[backend_name.replace("ibm", "fake")]
    return json.loads((Path(snapshot.dirname) / getattr(snapshot, attribute)).read_text())


def run_until_killed(folder, arguments, stage, number):
    """Run the command, and kill this process outright at a stage.

    The stage is one of the server's events, or a file's name to stop just before the `number`th
    time that it is put in place.
    """
    monkeypatch = pytest.MonkeyPatch()
    monkeypatch.chdir(Path(folder).parent)
    writes = Counter()
    replace = os.replace

    def die_at(*now):
        if now == (stage, number):
            os.kill(os.getpid(), KILL)

    def write_or_die(source, target):
        name = Path(target).name
        writes[name] += 1
        die_at(name, writes[name])
        replace(source, target)

    Cloud(folder).install(monkeypatch).hook = die_at
    monkeypatch.setattr(os, "replace", write_or_die)
    main(arguments)


def epc_from_ids(folder, job_ids):
    Cloud(folder).install(pytest.MonkeyPatch())
    data = analyze_jobs(job_ids, plot=False)
    return data.analysis_results("EPC", dataframe=True).iloc[0].value.n
