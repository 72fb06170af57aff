/* The device's enrolment with its co-signer, kept in its state folder for each SUPI. */
#ifndef AKMA_TLS_PROFILES_TWOPOS_ENROL_H
#define AKMA_TLS_PROFILES_TWOPOS_ENROL_H

#include "core/twopos/enrolment.h"
#include "keys/ue/device.h"

/* Each attaches first if it must. */

/* Fills in an enrolment that starts as {0}: clear it even after a failure. AKMA_E_NOT_FOUND if the
 * device has not enrolled. */
AKMA_MUST_CHECK akma_status akma_device_enrolment(const akma_device *device,
                                                  akma_2pos_enrolment *enrolment, akma_error *err);

/* The public part of one, from which a key is made. */
typedef struct {
    uint8_t share[AKMA_2POS_POINT_LEN], tag_key[AKMA_2POS_POINT_LEN];
} akma_enrolment_keys;

/* Enrols unless the device has, or in any case if `again`. Account keys outlast a new enrolment,
 * and it is refused if they would not. */
AKMA_MUST_CHECK akma_status akma_device_enrol(const akma_device *device, akma_enrolment_keys *keys,
                                              bool again, akma_2pos_progress *progress,
                                              akma_error *err);

#endif
