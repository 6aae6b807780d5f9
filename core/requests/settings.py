"""The settings that a job, batch or device is given, and the checks that need more than one of them."""

from typing import Annotated, Literal

from pydantic import Field

from core.bases import AUTO, DFT, TONES, Shape, make_basis
from core.bits import BitOrder
from core.decoders import ALGORITHMS, OPTIONS, Options
from core.errors import InvalidInputError, TooLargeError
from core.frames import JobSettings
from core.linear_maps import EVERY_GENERATOR
from core.requests.fields import NUMERIC, Count, Id, Indices, Seed, Strict, one_of
from core.requests.limits import RequestLimits
from core.requests.matrices import Sized, check_dictionary, check_thresholds, shape_of
from onebit_protocol import known_to
from onebit_protocol.folds import MOST_FOLDS
from onebit_protocol.stacking import PLAIN, Stacking

AlgorithmName = Annotated[str, one_of(ALGORITHMS)]
GeneratorName = Annotated[str, one_of(EVERY_GENERATOR)]


class SettingsRequest(Strict):
    m: Count | None = Field(None, description="Number of bits, in each snapshot. Optional with matrix_id.")
    n: Count | None = Field(None, description="Length of the signal. Optional with matrix_id.")
    seed: Seed | None = Field(None, description="The seed of Φ, 0 to 2^64 − 1. Give this or matrix_id.")
    matrix_id: Id | None = Field(None, description="An uploaded Φ.")
    generator: GeneratorName | None = Field(None, description="How the seed becomes Φ. Default: philox.")
    bit_order: BitOrder = Field("big", description="With big, measurement 0 is the top bit of byte 0.")
    basis: Id = Field("identity", description="auto, identity, dct, dft, tones, or a wavelet such as sym8.")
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
    dither: Annotated[float, Field(ge=1e-100, le=1e100), NUMERIC] | None = Field(
        None, description="The size of thresholds drawn from the seed, which give the signal's scale back."
    )
    thresholds_id: Id | None = Field(None, description="An uploaded row or column of m thresholds.")
    shape: Annotated[list[Count], Field(min_length=2, max_length=2)] | None = Field(
        None, description="The height and width of a picture, whose rows lie end to end."
    )
    complex: bool | None = Field(
        None, description="The signal has n complex entries. A complex matrix or dictionary implies it."
    )
    snapshots: Count = Field(
        1, description="T signals that share their support. signs holds T runs of m bits."
    )
    dictionary_id: Id | None = Field(None, description="An uploaded n × d matrix, in place of basis.")
    ttl_seconds: Count | None = Field(None, description="How long to keep the result.")

    def resolve(
        self,
        limits: RequestLimits,
        matrix: Sized | None,
        thresholds: Sized | None = None,
        dictionary: Sized | None = None,
    ) -> JobSettings:
        """The last three are the caller's matrices of those ids, if there are any."""
        generator: str | None
        stacking = self._stacking(matrix, dictionary)
        if self.generator and not EVERY_GENERATOR[self.generator].is_random:
            generator, (m, n) = self.generator, self._direct_shape(stacking.parts)
        elif (self.seed is None) == (self.matrix_id is None):
            found = "neither is" if self.seed is None else "both are"
            raise InvalidInputError(
                f"exactly one of seed and matrix_id is needed, but {found} given"
                + ". For a comparator on each sample, give generator direct" * (self.seed is None),
                field="seed",
            )
        else:
            generator = None if self.seed is None else self.generator or "philox"
            m, n = self._own_shape() if generator else shape_of(matrix, self.m, self.n, stacking)
        check_size(m, n, generator, limits, stacking, getattr(matrix, "is_implicit", False))
        check_seed(self.seed, generator)
        self._check_thresholds(m, thresholds)
        shape = self._check_basis(n)
        atoms = check_dictionary(dictionary, n, stacking, limits) if self.dictionary_id else n
        ttl = self.ttl_seconds or min(limits.default_ttl_seconds, limits.max_ttl_seconds)
        if ttl > limits.max_ttl_seconds:
            raise InvalidInputError(
                f"ttl_seconds is {ttl}, but the limit is {limits.max_ttl_seconds}", field="ttl_seconds"
            )
        filled = {"m": m, "n": n, "generator": generator, "ttl_seconds": ttl, "complex": stacking.is_complex}
        options = self._options(n, atoms)
        settings = JobSettings(
            **known_to(JobSettings, vars(self) | filled | {"shape": shape, "options": options})
        )
        check_folded_rule(self.folds, settings)
        _check_decoder(settings)
        return settings

    def _stacking(self, matrix: Sized | None, dictionary: Sized | None) -> Stacking:
        is_implied = (
            any(getattr(each, "complex", False) for each in (matrix, dictionary)) or self.basis == DFT
        )
        if is_implied and self.complex is False:
            raise InvalidInputError(
                "complex is false, but the matrix or basis is complex. For a real signal, use dct "
                "or tones, and give the real and imaginary part of each row as two rows of a real matrix",
                field="complex",
            )
        return Stacking(bool(self.complex or is_implied), self.snapshots)

    def _direct_shape(self, parts: int) -> tuple[int, int]:
        if (n := self.n or (self.m and -(-self.m // parts))) is None:
            raise InvalidInputError(
                "n is missing, but is required with direct", field="n", code="missing_field"
            )
        if self.m not in (None, parts * n):
            rate = "one bit a sample" if parts == 1 else "two bits a complex sample"
            raise InvalidInputError(f"m is {self.m}, but direct takes {rate}, so {parts * n}", field="m")
        if self.matrix_id:
            raise InvalidInputError("matrix_id is given, but direct has no matrix", field="matrix_id")
        if self.basis == "identity" and not self.dictionary_id:
            raise InvalidInputError(
                "basis is identity, in which direct says nothing more than its bits; use tones or dct",
                field="basis",
            )
        return parts * n, n

    def _check_thresholds(self, m: int, found: Sized | None) -> None:
        if self.dither and self.thresholds_id:
            raise InvalidInputError("dither and thresholds_id both give thresholds; send one", field="dither")
        if self.dither and self.seed is None:
            raise InvalidInputError(
                "dither needs a seed to draw its thresholds from; without one, use thresholds_id",
                field="dither",
            )
        if self.thresholds_id:
            check_thresholds(found, m, self.snapshots)

    def _check_basis(self, n: int) -> Shape | None:
        shape = (self.shape[0], self.shape[1]) if self.shape else None
        if shape and shape[0] * shape[1] != n:
            raise InvalidInputError(f"shape is {shape[0]} × {shape[1]}, but n = {n}", field="shape")
        if shape and self.profile_id:
            raise InvalidInputError("profile_id is for waveforms, and not with shape", field="profile_id")
        if self.dictionary_id and self.basis != "identity":
            raise InvalidInputError("dictionary_id takes the place of basis; send only one", field="basis")
        if self.basis != AUTO:
            make_basis(self.basis, n, shape)
        elif self.known_support:
            raise InvalidInputError("known_support needs a named basis, and not auto", field="known_support")
        return shape

    def _own_shape(self) -> tuple[int, int]:
        if self.m is None or self.n is None:
            field = "m" if self.m is None else "n"
            raise InvalidInputError(
                f"{field} is missing, but is required with seed", field=field, code="missing_field"
            )
        return self.m, self.n

    def _options(self, n: int, atoms: int) -> Options:
        support = self.known_support
        sparsity = self.sparsity or (len(support) if support else None)
        algorithm = self.algorithm or ("biht" if sparsity and self.basis != TONES else "bayes")
        check_folds(self.folds, algorithm, self.matrix_id)
        given = {name: getattr(self, name) for name in sorted(OPTIONS) if getattr(self, name) is not None}
        if not self.folds:
            given.pop("folds", None)
        for name in sorted(given.keys() - ALGORITHMS[algorithm].options):
            takers = ", ".join(other for other, known in ALGORITHMS.items() if name in known.options)
            raise InvalidInputError(f"{name} does not apply to {algorithm}, only to {takers}", field=name)
        if support:
            if len(set(support)) != len(support) or max(support) >= atoms or sparsity != len(support):
                raise InvalidInputError(
                    f"known_support must hold {sparsity} different indices (the sparsity) below "
                    f"{'d' if self.dictionary_id else 'n'} = {atoms}",
                    field="known_support",
                )
            given["known_support"] = tuple(sorted(support))
        if sparsity is None and ALGORITHMS[algorithm].sparse:
            raise InvalidInputError(
                f"sparsity is missing, but {algorithm} needs it; bayes does not", field="sparsity"
            )
        if sparsity and sparsity > min(n, atoms):
            most = f"n = {n}" if n <= atoms else f"d = {atoms}"
            raise InvalidInputError(f"sparsity is {sparsity}, but must be at most {most}", field="sparsity")
        return Options(algorithm, sparsity, self.max_iterations, **given)


def _check_decoder(settings: JobSettings) -> None:
    if settings.basis == TONES:
        others = {
            "snapshots": settings.snapshots > 1,
            "shape": settings.shape,
            "profile_id": settings.options.profile_id,
        }
        for field in filter(others.get, others):
            raise InvalidInputError(
                f"{field} does not go with basis tones, which is for one waveform", field=field
            )
        if settings.options.algorithm != "bayes":
            raise InvalidInputError(
                "basis tones goes only with bayes; leave algorithm out", field="algorithm"
            )
    if settings.stacking == PLAIN and not settings.dictionary_id:
        return
    what = (
        "a dictionary" if settings.dictionary_id else "complex signals" if settings.complex else "snapshots"
    )
    if (algorithm := settings.options.algorithm) in ("msp", "rss"):
        raise InvalidInputError(f"{algorithm} does not take {what}; use bayes or biht", field="algorithm")
    if settings.options.profile_id:
        raise InvalidInputError(
            f"profile_id is for one real waveform, and not for {what}", field="profile_id"
        )


def check_size(
    m: int,
    n: int,
    generator: str | None,
    limits: RequestLimits,
    stacking: Stacking = PLAIN,
    is_implicit: bool = False,
) -> None:
    """A generator of None stands for the user's matrix. The limits count real numbers, in all snapshots."""
    for field, value, times, most in (
        ("n", n, stacking.group_size, limits.max_n),
        ("m", m, stacking.snapshots, limits.max_m),
    ):
        if value * times > most:
            in_all = f", or {value * times} with every part and snapshot" * (times > 1)
            raise TooLargeError(f"{field} is {value}{in_all}, but the limit is {most}", field=field)
    holds, n = EVERY_GENERATOR[generator].holds if generator else "float", n * stacking.parts
    most = {"int8": limits.max_philox_entries, "float": limits.max_float_entries}.get(holds, m * n)
    if m * n > most and not is_implicit:
        raise TooLargeError(
            f"m × {'2' * stacking.is_complex}n is {m} × {n}, but the limit for {generator or 'a matrix'} is "
            f"{most} entries; the hadamard generator has none",
            field="m",
        )


def check_seed(seed: int | None, generator: str | None) -> None:
    if seed is not None and generator is None:
        raise InvalidInputError("seed is given, but the settings name a matrix", field="seed")
    if seed and generator and seed >> (bits := EVERY_GENERATOR[generator].seed_bits):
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


def check_folded_rule(folds: int | None, settings: JobSettings) -> None:
    if folds and (settings.options.dither or settings.options.thresholds_id):
        raise InvalidInputError("folds does not go with thresholds: a bit follows one rule", field="folds")
    if folds and settings.snapshots > 1:
        raise InvalidInputError(
            "folds does not go with snapshots: each would need its own norm", field="folds"
        )
    if folds and settings.generator and not EVERY_GENERATOR[settings.generator].is_random:
        raise InvalidInputError("folds needs random projections, and direct has none", field="folds")
