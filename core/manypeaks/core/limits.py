"""Sizes beyond which a request is refused, so that no study can exhaust a server."""

MAX_VARIABLES = 1_000
MAX_OBJECTIVES = 50
MAX_CONSTRAINTS = 500
MAX_OUTPUTS = 1_000
MAX_ANALYSES = 100
MAX_LISTED_VALUES = 1_000  # in one variable
MAX_LISTED_VALUES_IN_STUDY = 10_000
MAX_NAME_LENGTH = 128  # of a study, variable, output, label, worker or request
MAX_REASON_LENGTH = 4_000  # a longer failure reason keeps its end

MAX_FORMULAS = 200
MAX_RULES = 200
MAX_FORMULA_LENGTH = 4_000  # characters
MAX_FORMULA_DEPTH = 32  # of brackets, calls, signs, powers and `else`
MAX_FORMULA_TERMS = 5_000  # names, numbers and operations in a study; each formula is computed once

MAX_BUDGET = 100_000_000
MAX_FAILURE_STREAK = 1_000
MAX_POPULATION = 10_000
MAX_POPULATION_CELLS = 2_000_000  # population x (variables + objectives + constraints)

MAX_ROWS_PER_CALL = 10_000
MAX_WAIT_SECONDS = 300.0  # a longer wait is cut to this
MAX_IN_FLIGHT = 50_000
MAX_IN_FLIGHT_CELLS = 5_000_000  # candidates in flight x (variables + objectives + constraints)
MAX_REQUEST_BYTES = 32 * 2**20
MAX_REPLY_BYTES = 3 * 2**20  # under the 4 MiB that gRPC clients accept by default
MIN_RELIABILITY, MAX_RELIABILITY = 0.5, 0.9999
