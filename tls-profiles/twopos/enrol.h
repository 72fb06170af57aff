/* The device's enrolment with its co-signer, kept in its state folder for each SUPI. */
#ifndef AKMA_TLS_PROFILES_TWOPOS_ENROL_H
#define AKMA_TLS_PROFILES_TWOPOS_ENROL_H

#include "core/twopos/enrolment.h"
#include "keys/ue/device.h"

/* Each fills in an enrolment that starts as {0}, and attaches first if it must. Clear it even after
 * a failure. */

/* AKMA_E_NOT_FOUND if the device has not enrolled. */
AKMA_MUST_CHECK akma_status akma_device_enrolment(const akma_device *device,
                                                  akma_2pos_enrolment *enrolment, akma_error *err);

/* Enrols unless the device has, or in any case if `again`. Account keys outlast a new enrolment,
 * and it is refused if they would not. */
AKMA_MUST_CHECK akma_status akma_device_enrol(const akma_device *device,
                                              akma_2pos_enrolment *enrolment, bool again,
                                              akma_2pos_progress *progress, akma_error *err);

#endif
