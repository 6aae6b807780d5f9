"""The settings that a job, batch or device is given, and the checks that need more than one of them."""

from typing import Annotated, Literal

from pydantic import Field

from app.schemas.fields import NUMERIC, Count, Id, Indices, Seed, Strict, one_of
from core.bases import make_basis
from core.bits import BitOrder
from core.decoders import ALGORITHMS, OPTIONS, Options
from core.errors import InvalidInputError, TooLargeError
from core.linear_maps import GENERATORS
from onebit_protocol import known_to
from onebit_protocol.folds import MOST_FOLDS
from worker.jobs import JobSettings
from worker.settings import Settings
from worker.store.matrices import Matrix

AlgorithmName = Annotated[str, one_of(ALGORITHMS)]
GeneratorName = Annotated[str, one_of(GENERATORS)]


class SettingsRequest(Strict):
    m: Count | None = Field(None, description="Number of bits. Optional with matrix_id.")
    n: Count | None = Field(None, description="Length of the signal. Optional with matrix_id.")
    seed: Seed | None = Field(None, description="The seed of Φ, 0 to 2^64 − 1. Give this or matrix_id.")
    matrix_id: Id | None = Field(None, description="An uploaded Φ.")
    generator: GeneratorName | None = Field(None, description="How the seed becomes Φ. Default: philox.")
    bit_order: BitOrder = Field("big", description="With big, measurement 0 is the top bit of byte 0.")
    basis: Id = Field("identity", description="identity, dct, or an orthogonal wavelet such as sym8.")
    sparsity: Count | None = Field(None, description="K. The BIHT family needs it; for bayes it is a hint.")
    algorithm: AlgorithmName | None = Field(
        None, description="Default: biht if sparsity is given, else bayes."
    )
    max_iterations: Annotated[int, Field(ge=1, le=10**9), NUMERIC] = 1000
    keep: Literal["best", "last"] | None = Field(
        None, description="Which BIHT iterate to return. Default: best."
    )
    project_to_sphere: bool | None = Field(None, description="Normalise every BIHT iterate.")
    step: Annotated[float, Field(ge=1e-12, le=1e6), NUMERIC] | None = Field(
        None, description="BIHT's step τ."
    )
    margin: Annotated[float, Field(ge=0, le=100), NUMERIC] | None = Field(
        None, description="κ of biht-hinge."
    )
    known_support: Indices | None = Field(
        None, description="Indices in the basis that replace BIHT's thresholding."
    )
    folds: Annotated[int, Field(ge=0, le=MOST_FOLDS), NUMERIC] | None = Field(
        None,
        description="Levels of folded bits, which need bayes, a seed and a norm. Default: 0, plain signs.",
    )
    profile_id: Id | None = Field(None, description="A learned prior for bayes. It is used where it helps.")
    ttl_seconds: Count | None = Field(None, description="How long to keep the result.")

    def resolve(self, limits: Settings, matrix: Matrix | None) -> JobSettings:
        """`matrix` is the caller's matrix of that id, if there is one."""
        if (self.seed is None) == (self.matrix_id is None):
            found = "neither is" if self.seed is None else "both are"
            raise InvalidInputError(
                f"exactly one of seed and matrix_id is needed, but {found} given", field="seed"
            )
        generator = None if self.seed is None else self.generator or "philox"
        m, n = self._own_shape() if generator else self._shape_of(matrix)
        check_size(m, n, generator, limits)
        check_seed(self.seed, generator)
        make_basis(self.basis, n)
        ttl = self.ttl_seconds or min(limits.default_ttl_seconds, limits.max_ttl_seconds)
        if ttl > limits.max_ttl_seconds:
            raise InvalidInputError(
                f"ttl_seconds is {ttl}, but the limit is {limits.max_ttl_seconds}", field="ttl_seconds"
            )
        filled = {"m": m, "n": n, "generator": generator, "ttl_seconds": ttl, "options": self._options(n)}
        return JobSettings(**known_to(JobSettings, vars(self) | filled))

    def _own_shape(self) -> tuple[int, int]:
        if self.m is None or self.n is None:
            field = "m" if self.m is None else "n"
            raise InvalidInputError(
                f"{field} is missing, but is required with seed", field=field, code="missing_field"
            )
        return self.m, self.n

    def _shape_of(self, matrix: Matrix | None) -> tuple[int, int]:
        if self.generator is not None:
            raise InvalidInputError("generator is given, but applies only with seed", field="generator")
        if matrix is None:
            raise InvalidInputError(
                "matrix_id names no matrix; upload it to /v1/matrices first", field="matrix_id"
            )
        for field, given, actual in (("m", self.m, matrix.m), ("n", self.n, matrix.n)):
            if given not in (None, actual):
                raise InvalidInputError(
                    f"{field} is {given}, but the matrix is {matrix.m} × {matrix.n}", field=field
                )
        return matrix.m, matrix.n

    def _options(self, n: int) -> Options:
        support = self.known_support
        sparsity = self.sparsity or (len(support) if support else None)
        algorithm = self.algorithm or ("biht" if sparsity else "bayes")
        check_folds(self.folds, algorithm, self.matrix_id)
        given = {name: getattr(self, name) for name in sorted(OPTIONS) if getattr(self, name) is not None}
        if not self.folds:
            given.pop("folds", None)
        for name in sorted(given.keys() - ALGORITHMS[algorithm].options):
            takers = ", ".join(other for other, known in ALGORITHMS.items() if name in known.options)
            raise InvalidInputError(f"{name} does not apply to {algorithm}, only to {takers}", field=name)
        if support:
            if len(set(support)) != len(support) or max(support) >= n or sparsity != len(support):
                raise InvalidInputError(
                    f"known_support must hold {sparsity} different indices (the sparsity) below n = {n}",
                    field="known_support",
                )
            given["known_support"] = tuple(sorted(support))
        if sparsity is None and ALGORITHMS[algorithm].sparse:
            raise InvalidInputError(
                f"sparsity is missing, but {algorithm} needs it; bayes does not", field="sparsity"
            )
        if sparsity and sparsity > n:
            raise InvalidInputError(f"sparsity is {sparsity}, but must be at most n = {n}", field="sparsity")
        return Options(algorithm, sparsity, self.max_iterations, **given)


def check_size(m: int, n: int, generator: str | None, limits: Settings) -> None:
    """A generator of None stands for an uploaded matrix."""
    for field, value, most in (("n", n, limits.max_n), ("m", m, limits.max_m)):
        if value > most:
            raise TooLargeError(f"{field} is {value}, but the limit is {most}", field=field)
    holds = GENERATORS[generator].holds if generator else "float"
    most = {"int8": limits.max_philox_entries, "float": limits.max_float_entries}.get(holds, m * n)
    if m * n > most:
        raise TooLargeError(
            f"m × n is {m} × {n}, but the limit for {generator or 'a matrix'} is {most} entries; "
            "the hadamard generator has none",
            field="m",
        )


def check_seed(seed: int | None, generator: str | None) -> None:
    if seed is not None and generator is None:
        raise InvalidInputError("seed is given, but the settings name a matrix", field="seed")
    if seed and generator and seed >> (bits := GENERATORS[generator].seed_bits):
        raise InvalidInputError(f"seed is {seed}, but {generator} takes one below 2^{bits}", field="seed")


def check_folds(folds: int | None, algorithm: str, matrix_id: str | None) -> None:
    if folds and matrix_id:
        raise InvalidInputError(
            "folds goes only with a seeded generator: the steps follow from the size of its entries",
            field="folds",
        )
    if folds and "folds" not in ALGORITHMS[algorithm].options:
        raise InvalidInputError(
            f"folds goes only with bayes, since {algorithm} fits plain signs; "
            "leave sparsity out, or set algorithm",
            field="folds",
        )
