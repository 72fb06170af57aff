/* Subscribers as a table: finds the header row and its delimiter, then reads the rows below. */
#ifndef AKMA_HOME_NETWORK_UDM_TABLE_H
#define AKMA_HOME_NETWORK_UDM_TABLE_H

#include "home-network/udm/lines.h"
#include "home-network/udm/record.h"

/* AKMA_E_NOT_FOUND if no row names the IMSI's column. */
AKMA_MUST_CHECK akma_status akma_table_read(akma_lines *lines, akma_record_sink *sink,
                                            akma_error *err);

#endif
