#include "ue-client/get.h"

#include "ue-client/request.h"

static const akma_ue_get_mode *find_mode(akma_mode mode)
{
    for (const akma_ue_module *const *module = akma_ue_modules; *module != NULL; module++)
        if ((*module)->get_mode != NULL && (*module)->get_mode->mode == mode)
            return (*module)->get_mode;
    return NULL;
}

akma_status akma_ue_get_settings(akma_requester_settings *settings, const akma_device *device,
                                 const akma_args *args, akma_error *err)
{
    akma_status st = akma_ue_requester_settings(settings, args, akma_operand(args, 0), err);

    if (st == AKMA_OK)
        st = akma_ue_mode(&settings->mode, device, args, err);
    if (st != AKMA_OK)
        return st;
    settings->tls12 = akma_arg(args, "tls12") != NULL;
    settings->kind = akma_arg_choice(args, "profile", 1, AKMA_NAMES("1", "2"), err) == 0
                         ? AKMA_REQUESTER_PROFILE_1
                         : AKMA_REQUESTER_PROFILE_2;
    if (err->status == AKMA_OK && find_mode(settings->mode) != NULL &&
        akma_arg(args, "profile") != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "mode %s uses neither profile; leave out --profile",
                         akma_mode_name(settings->mode));
    return err->status;
}

akma_status akma_ue_check_call(const akma_requester_settings *settings, const akma_call *call,
                               akma_error *err)
{
    if (settings->kind == AKMA_REQUESTER_PROFILE_1 &&
        akma_header_find(call->headers, "authorization") != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "Profile 1 needs the Authorization header for itself; use --profile 2");
    return AKMA_OK;
}

akma_status akma_ue_connect(akma_requester **requester, const akma_device *device,
                            const akma_requester_settings *settings, const akma_args *args,
                            akma_error *err)
{
    const akma_ue_get_mode *own = find_mode(settings->mode);
    akma_requester_settings changed = *settings;

    return own != NULL ? own->open(requester, device, &changed, args, err)
                       : akma_requester_open(requester, device, settings, err);
}

static akma_status run(const akma_args *args, akma_error *err)
{
    akma_ue_request request;
    akma_requester_settings settings;
    akma_device device = {0};
    akma_requester *requester = NULL;
    akma_status st = akma_ue_request_read(&request, args, err);

    if (st == AKMA_OK)
        st = akma_ue_open(&device, args, err);
    if (st == AKMA_OK)
        st = akma_ue_get_settings(&settings, &device, args, err);
    if (st == AKMA_OK)
        st = akma_ue_check_call(&settings, &request.call, err);
    if (st == AKMA_OK)
        st = akma_ue_connect(&requester, &device, &settings, args, err);
    if (st == AKMA_OK)
        st = akma_ue_print(requester, &request.call, err);
    akma_requester_close(requester);
    akma_ue_close(&device);
    akma_ue_request_free(&request);
    return st;
}

static const akma_option options[] = {
    AKMA_UE_OPTIONS,
    AKMA_UE_GET_OPTIONS,
    {"data", 'd', "TEXT", "POST this text", false, false},
    {"data-file", 0, "FILE", "POST this file; - reads stdin", false, false},
    {"request", 'X', "METHOD", "use this method in place of GET or POST", false, false},
    {"header", 'H', "'NAME: VALUE'", "add a header; may be repeated", false, true},
    {0},
};

static const akma_command commands[] = {
    {"get", "URL",
     "Send a request as this subscriber, and print the reply's body\n"
     "Attaches first if it must, and again if the service refuses the key.\n"
     "Exits with 1 if the reply's status is 400 or more.",
     options, 1, 1, run},
    {0},
};

const akma_ue_module akma_ue_get_module = {.cli.commands = commands};
