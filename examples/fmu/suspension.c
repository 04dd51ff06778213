/* A quarter car that drives over a bump, as an FMI 2.0 co-simulation. All units are SI. */
#include <math.h>
#include <stdlib.h>

#include "fmi2Functions.h"

/* The value references of modelDescription.xml. */
enum { STIFFNESS, DAMPING, ACCELERATION, TRAVEL, TYRE_FORCE, COUNT };

static const double BODY_MASS = 300, WHEEL_MASS = 40, TYRE_STIFFNESS = 200e3;
static const double BUMP_HEIGHT = 0.05, BUMP_SECONDS = 0.25, LONGEST_STEP = 1e-5;

typedef struct {
    double values[COUNT];
    double body, body_speed, wheel, wheel_speed;
} Car;

static double road(double time) {
    return time < BUMP_SECONDS ? BUMP_HEIGHT * pow(sin(M_PI * time / BUMP_SECONDS), 2) : 0;
}

/* One step of the semi-implicit Euler method. */
static void advance(Car *car, double time, double step) {
    double *values = car->values;
    values[TRAVEL] = car->wheel - car->body;
    values[TYRE_FORCE] = TYRE_STIFFNESS * (road(time) - car->wheel);
    double force = values[STIFFNESS] * values[TRAVEL] + values[DAMPING] * (car->wheel_speed - car->body_speed);
    values[ACCELERATION] = force / BODY_MASS;
    car->body_speed += step * values[ACCELERATION];
    car->wheel_speed += step * (values[TYRE_FORCE] - force) / WHEEL_MASS;
    car->body += step * car->body_speed;
    car->wheel += step * car->wheel_speed;
}

fmi2Status fmi2DoStep(fmi2Component car, fmi2Real time, fmi2Real length, fmi2Boolean is_final) {
    int steps = (int)ceil(length / LONGEST_STEP);
    for (int n = 0; n < steps; n++) advance(car, time + n * length / steps, length / steps);
    return fmi2OK;
}

fmi2Status fmi2Reset(fmi2Component car) {
    *(Car *)car = (Car){.values = {[STIFFNESS] = 20e3, [DAMPING] = 1500}};
    return fmi2OK;
}

fmi2Component fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
                              const fmi2CallbackFunctions *callbacks, fmi2Boolean visible, fmi2Boolean logs) {
    Car *car = malloc(sizeof(Car));
    if (car) fmi2Reset(car);
    return car;
}

fmi2Status fmi2GetReal(fmi2Component car, const fmi2ValueReference places[], size_t count, fmi2Real values[]) {
    for (size_t n = 0; n < count; n++) {
        if (places[n] >= COUNT) return fmi2Error;
        values[n] = ((Car *)car)->values[places[n]];
    }
    return fmi2OK;
}

fmi2Status fmi2SetReal(fmi2Component car, const fmi2ValueReference places[], size_t count, const fmi2Real values[]) {
    for (size_t n = 0; n < count; n++) {
        if (places[n] > DAMPING) return fmi2Error;
        ((Car *)car)->values[places[n]] = values[n];
    }
    return fmi2OK;
}

void fmi2FreeInstance(fmi2Component car) { free(car); }
const char *fmi2GetTypesPlatform(void) { return fmi2TypesPlatform; }
const char *fmi2GetVersion(void) { return fmi2Version; }

/* The standard wants every function to exist, also those for which this model has no use. */
#define ACCEPT(name, ...) fmi2Status fmi2##name(fmi2Component car, ##__VA_ARGS__) { return fmi2OK; }
#define REFUSE(name, ...) fmi2Status fmi2##name(fmi2Component car, __VA_ARGS__) { return fmi2Error; }
#define PLACES const fmi2ValueReference places[], size_t count

ACCEPT(SetDebugLogging, fmi2Boolean logs, size_t count, const fmi2String categories[])
ACCEPT(SetupExperiment, fmi2Boolean has_tolerance, fmi2Real tolerance, fmi2Real start, fmi2Boolean has_stop, fmi2Real stop)
ACCEPT(EnterInitializationMode)
ACCEPT(ExitInitializationMode)
ACCEPT(Terminate)
ACCEPT(CancelStep)
REFUSE(GetInteger, PLACES, fmi2Integer values[])
REFUSE(GetBoolean, PLACES, fmi2Boolean values[])
REFUSE(GetString, PLACES, fmi2String values[])
REFUSE(SetInteger, PLACES, const fmi2Integer values[])
REFUSE(SetBoolean, PLACES, const fmi2Boolean values[])
REFUSE(SetString, PLACES, const fmi2String values[])
REFUSE(GetFMUstate, fmi2FMUstate *state)
REFUSE(SetFMUstate, fmi2FMUstate state)
REFUSE(FreeFMUstate, fmi2FMUstate *state)
REFUSE(SerializedFMUstateSize, fmi2FMUstate state, size_t *size)
REFUSE(SerializeFMUstate, fmi2FMUstate state, fmi2Byte bytes[], size_t size)
REFUSE(DeSerializeFMUstate, const fmi2Byte bytes[], size_t size, fmi2FMUstate *state)
REFUSE(GetDirectionalDerivative, PLACES, const fmi2ValueReference known[], size_t known_count, const fmi2Real seed[], fmi2Real values[])
REFUSE(SetRealInputDerivatives, PLACES, const fmi2Integer orders[], const fmi2Real values[])
REFUSE(GetRealOutputDerivatives, PLACES, const fmi2Integer orders[], fmi2Real values[])
REFUSE(GetStatus, const fmi2StatusKind kind, fmi2Status *value)
REFUSE(GetRealStatus, const fmi2StatusKind kind, fmi2Real *value)
REFUSE(GetIntegerStatus, const fmi2StatusKind kind, fmi2Integer *value)
REFUSE(GetBooleanStatus, const fmi2StatusKind kind, fmi2Boolean *value)
REFUSE(GetStringStatus, const fmi2StatusKind kind, fmi2String *value)
