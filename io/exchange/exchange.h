/* Draws in other programs' formats: CODA (WinBUGS, OpenBUGS, JAGS) and Stan CSV. Both directions
 * stream, in bounded memory. */
#ifndef GB_IO_EXCHANGE_EXCHANGE_H
#define GB_IO_EXCHANGE_EXCHANGE_H

#include "io/draws.h"
#include "io/input.h"
#include "io/run_folder.h"

/* What is known of a set of draws besides their values. */
typedef struct {
    gb_strings names;
    int warmup, thin; /* the first draw is iteration warmup + thin, or about so */
    int seed;         /* -1 if it is not known */
    const char *format;
    gb_strings files;           /* one for each chain */
    int *divergent, *saturated; /* of each of Stan's chains: trajectories that diverged, or that
                                   hit the limit of the tree's depth. NULL for other samplers. */
} gb_chain_files;

/* Without its folder. A report is sent to others, so it does not say where files are kept. */
const char *gb_file_name(const char *path);

/* Tells the files apart by their contents, and copies their draws into the staged folder. A path
 * may be a folder of such files, and a CODA index alone stands for its chains too. Close `draws`
 * whether or not this succeeds. */
gb_status gb_import_draws(gb_input *input, const gb_strings *paths, const gb_run_folder *folder,
                          gb_chain_files *out, gb_draws *draws, gb_error *err);

/* Its two readers, for when `out` lists the files. */
gb_status gb_read_coda(gb_input *input, const char *index, const gb_run_folder *folder,
                       gb_chain_files *out, gb_draws *draws, gb_error *err);
gb_status gb_read_stan_csv(gb_input *input, const gb_run_folder *folder, gb_chain_files *out,
                           gb_draws *draws, gb_error *err);

/* CODAindex.txt and CODAchainK.txt, or chain-K.csv. A name that the format cannot hold is changed,
 * with a note. Values keep all their digits. */
gb_status gb_write_coda(gb_input *input, const gb_run_folder *folder, const gb_chain_files *about,
                        const gb_draws *draws, gb_error *err);
gb_status gb_write_stan_csv(gb_input *input, const gb_run_folder *folder,
                            const gb_chain_files *about, const gb_draws *draws, gb_error *err);

#endif
