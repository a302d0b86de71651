"""The options of WRFDA 4.7's namelist: group, type and default."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

# Names that share a default, then the default, whose spelling gives the type. [] marks an array.
# alpha_vertloc and jcdfi_io are from earlier releases, and still common in people's files.
_TABLE = """
&wrfvar1
    check_buddy_print print_detail_be print_detail_f_obs print_detail_grad print_detail_map print_detail_obs
    print_detail_outerloop print_detail_parallel print_detail_rad print_detail_radar print_detail_rain
    print_detail_regression print_detail_spectral print_detail_testing print_detail_xa print_detail_xb update_sfcdiags
    var4d var4d_lbc write_increments write_iv_gpsztd write_rej_obs_conv write_unpert_obs = false; check_max_iv_print
    use_background_errors use_wrf_sfcinfo write_gts_omb_oma = true; var4d_bin var4d_bin_rain = 3600; multi_inc = 0;
    low_res_increment = false; ide_inner[] jde_inner[] = 0;
&wrfvar2
    analysis_accu = 900; calc_w_increment dt_cloud_model qc_rej_both wind_sd wind_sd_airep wind_sd_buoy wind_sd_geoamv
    wind_sd_metar wind_sd_mtgirs wind_sd_pilot wind_sd_polaramv wind_sd_profiler wind_sd_qscat wind_sd_ships
    wind_sd_sound wind_sd_synop wind_sd_tamdar wind_stats_sd write_mod_filtered_obs = false;
&wrfvar3
    fg_format num_fgat_time = 1; ob_format ob_format_gpsro = 2;
&wrfvar4
    thin_conv thin_rainobs use_airepobs use_airsretobs use_bogusobs use_buoyobs use_geoamvobs use_gpspwobs
    use_gpsrefobs use_metarobs use_mtgirsobs use_pilotobs use_polaramvobs use_profilerobs use_qscatobs use_satemobs
    use_satwnd_bufr use_shipsobs use_soundobs use_synopobs use_tamdarobs = true; thin_conv_ascii use_ahiobs
    use_airsobs use_amsr2obs use_amsuaobs use_amsubobs use_atmsobs use_eos_amsuaobs use_filtered_rad use_gmiobs
    use_goesabiobs use_goesimgobs use_gpsephobs use_gpsztdobs use_hirs2obs use_hirs3obs use_hirs4obs use_hsbobs
    use_iasiobs use_kma1dvar use_lightning_div use_lightning_qv use_lightning_w use_lightningobs use_mhsobs use_msuobs
    use_mwhs2obs use_mwhsobs use_mwtsobs use_obs_errfac use_radar_rf use_radar_rhv use_radar_rqv use_radar_rv
    use_radarobs use_rainobs use_seviriobs use_ssmiretrievalobs use_ssmisobs use_ssmitbobs use_ssmt1obs use_ssmt2obs
    use_varbc_tamdar = false; radar_rf_opt radar_rhv_opt thin_conv_opt[] varbc_tamdar_bm = 1; thin_mesh_conv[] = 20.0;
    thin_mesh_vert_conv[] = 100.0; top_km_gpsro = 30.0; bot_km_gpsro rfmin = 0.0; rf_qthres = 1e-12; rf_noice = 0;
    radar_rf_rscl radar_rv_rscl varbc_tamdar_pred0 = 1.0; min_flashrate = 2.0; lightning_min_rh = 85.0;
    varbc_tamdar_nbgerr = 1000; varbc_tamdar_nobsmin = 6;
&wrfvar5
    check_max_iv = true; max_error_dir max_error_eph max_error_lda_div max_error_lda_qv max_error_lda_w max_error_p
    max_error_pw max_error_q max_error_rain max_error_ref max_error_rf max_error_rh max_error_rv max_error_spd
    max_error_t max_error_tb max_error_thickness max_error_uv = 5.0; max_omb_spd = 100.0; max_omb_dir = 1000.0;
    max_error_bq max_error_bt max_error_buv max_error_slp = 500.0; check_buddy gpsref_thinning omb_add_noise
    omb_set_rand position_lev_dependant put_rand_seed = false; obs_qc_pointer = 0; qmarker_retain = 3; max_bogus_input
    max_mtgirs_input max_qscat_input max_satem_input max_sound_input max_synop_input max_tamdar_input = 50000000;
    max_buoy_input max_geoamv_input max_metar_input max_pilot_input max_polaramv_input max_profiler_input
    max_ssmi_rv_input max_ssmi_tb_input max_ssmt1_input max_ssmt2_input = 30000000; max_airep_input
    max_ships_input = 20000000; max_airsr_input max_radar_input max_rain_input max_ssmis_input max_tovs_input
    report_end tovs_end = 10000000; max_gpspw_input = 40000000; max_gpseph_input max_gpsref_input = 80000000;
    report_start tovs_start = 1;
&wrfvar6
    max_ext_its = 1; ntmax[] = 75; orthonorm_gradient precondition_cg read_lanczos use_interpolate_cvt
    use_inverse_squarerootb use_lanczos write_lanczos = false; nsave = 4; write_interval = 5; eps[] = 0.01;
    precondition_factor = 1.0; lanczos_ep_filename = "../lanczos_eigenpairs";
&wrfvar7
    cv_options = 5; cloud_cv_options = 0; do_normalize use_cv_w = false; as1[] as2[] as3[] as4[] as5[] = -1.0;
    use_rf = true; rf_passes = 6; je_factor len_scaling1[] len_scaling2[] len_scaling3[] len_scaling4[] len_scaling5[]
    len_scaling6[] len_scaling7[] len_scaling8[] len_scaling9[] len_scaling10[] len_scaling11[] power_truncation
    var_scaling1[] var_scaling2[] var_scaling3[] var_scaling4[] var_scaling5[] var_scaling6[] var_scaling7[]
    var_scaling8[] var_scaling9[] var_scaling10[] var_scaling11[] = 1.0;
&wrfvar8
    def_sub_domain = false; x_start_sub_domain y_start_sub_domain = 1.0; x_end_sub_domain
    y_end_sub_domain = 10000000000.0;
&wrfvar9
    stdout = 6; stderr trace_pe = 0; trace_unit = 7; trace_repeat_body trace_repeat_head = 10; trace_max_depth = 30;
    trace_all_pes trace_use trace_use_dull trace_use_frequent use_html warnings_are_fatal = false; trace_csv
    trace_memory = true;
&wrfvar10
    interpolate_stats test_dm_exact test_gradient test_statistics test_transforms = false; be_eta[] = 0.0;
&wrfvar11
    cv_options_hum interp_option q_error_options seed_array1 seed_array2 sfc_assi_options sfc_hori_intp_options = 1;
    check_rh = 0; set_omb_rand_fac = 1.0; calculate_cg_cost_fn lat_stats_option obs_err_inflate psfc_from_slp
    sfcht_adjust_q write_detail_grad_fn = false; max_stheight_diff = 100.0; max_stheight_diff_ztd = 1000.0;
    stn_ht_diff_scale = 200.0; consider_xap4ztd = true;
&wrfvar12
    lsac_print_details use_divc use_lsac use_wpec = false; divc_factor = 1000.0; balance_type = 3;
    wpec_factor = 0.001; lsac_nh_step lsac_nv_start lsac_nv_step = 1; lsac_use_q lsac_use_t lsac_use_u
    lsac_use_v = true; lsac_u_error lsac_v_error = 2.5; lsac_t_error = 2.0; lsac_q_error = 0.002;
&wrfvar13
    vert_corr = 2; vertical_ip = 0; vert_evalue = 1; max_vert_var1 max_vert_var2 max_vert_var3 max_vert_var4
    max_vert_var5 max_vert_var6 max_vert_var7 max_vert_var8 max_vert_var9 max_vert_var10 max_vert_var11
    max_vert_var_alpha = 99.0; chi_u_ps_factor chi_u_rh_factor chi_u_t_factor ps_u_rh_factor psi_chi_factor
    psi_ps_factor psi_rh_factor psi_t_factor t_u_rh_factor = 1.0;
&wrfvar14
    abi_superob_halfwidth ahi_superob_halfwidth rad_monitoring[] rttov_emis_atlas_ir rttov_emis_atlas_mw
    simulated_rad_ngrid = 0; mw_emis_sea pseudo_rad_platid rtm_option rtminit_nsensor rtminit_print varbc_scan[] = 1;
    rtminit_platform[] rtminit_satid[] rtminit_sensor[] = -1; thinning_mesh[] = 60.0; qc_rad thinning
    use_blacklist_rad use_crtm_kmatrix use_varbc write_oa_rad_ascii = true; abi_use_symm_obs_err ahi_apply_clrsky_bias
    ahi_use_symm_obs_err airs_warmest_fov biascorr biasprep calc_weightfunc crtm_cloud freeze_varbc only_sea_rad
    read_biascoef rttov_scatt simulated_rad_io tovs_batch use_antcorr[] use_clddet_zz use_error_factor_rad use_landem
    use_mspps_emis[] use_mspps_ts[] use_pseudo_rad use_rttov_kmatrix use_satcv[] use_simulated_rad write_filtered_rad
    write_iv_rad_ascii write_jacobian write_profile = false; tovs_min_transfer varbc_nobsmin = 10;
    pseudo_rad_satid = 16; pseudo_rad_senid = 3; pseudo_rad_ichan = 6; pseudo_rad_lat = 35.0; pseudo_rad_lon = 130.0;
    pseudo_rad_err pseudo_rad_inv varbc_factor = 1.0; varbc_nbgerr = 5000; use_clddet = 2;
    crtm_coef_path = "./crtm_coeffs"; crtm_irwater_coef = "Nalli.IRwater.EmisCoeff.bin";
    crtm_mwwater_coef = "FASTEM5.MWwater.EmisCoeff.bin"; crtm_irland_coef = "USGS.IRland.EmisCoeff.bin";
    crtm_visland_coef = "USGS.VISland.EmisCoeff.bin";
&wrfvar15
    num_pseudo = 0; pseudo_err pseudo_val pseudo_x pseudo_y pseudo_z = 1.0; pseudo_time = 1; pseudo_elv = -999.99;
&wrfvar16
    ep_format rden_bin = 1; alpha_truncation ensdim_alpha ep_para_read = 0; alpha_vertloc_opt alphacv_method = 2;
    alpha_corr_type dual_res_upscale_opt = 3; alpha_corr_scale = 200.0; alpha_std_dev = 1.0; alpha_hydrometeors
    alpha_vertloc hybrid_dual_res use_4denvar = false;
&wrfvar17
    analysis_type = "3D-VAR"; n_randomcv = 1; sensitivity_option = -1; adj_sens = false;
&wrfvar18
    analysis_date = "2002-08-03_00:00:00.0000";
&wrfvar19
    pseudo_var = "t";
&wrfvar20
    documentation_url = "";
&wrfvar21
    time_window_min = "2002-08-02_21:00:00.0000";
&wrfvar22
    time_window_max = "2002-08-03_03:00:00.0000";
&radar_da
    radar_non_precip_opt = 0; radar_non_precip_rf = -999.99; radar_non_precip_rh_w radar_rqv_rh2 = 95.0;
    radar_non_precip_rh_i radar_rqv_rh1 = 85.0; cloudbase_calc_opt radar_rhv_err_opt = 1; radar_saturated_rf = 25.0;
    radar_rqv_thresh1 = 40.0; radar_rqv_thresh2 = 50.0; radar_rqv_h_lbound radar_rqv_h_ubound = -999.0;
    radar_rhv_rgr_err radar_rhv_rrn_err radar_rhv_rsn_err = 0.15; write_oa_radar_ascii = true;
&obs_opt
    gpseph_opt gpsref_qc_dndz2_opt gpsref_qc_dndz_opt gpsref_qc_gsi_opt gpsref_qc_pcnt_opt gpsro_drift = 1;
    gpseph_loadbalance = true; write_iv_gpsref = false; gpsref_qc_dndz_thresh = -50.0; gpsref_qc_dndz2_thresh = 100.0;
    gpsref_qc_pcnt_h1 = 7000.0; gpsref_qc_pcnt_h2 = 25000.0; gpsref_qc_pcnt_below = 0.05;
    gpsref_qc_pcnt_middle = 0.04; gpsref_qc_pcnt_above = 0.1; uv_error_opt[] = 3; uv_error_val[] = 2.5;
&perturbation
    enable_identity jcdfi_io jcdfi_use var4d_detail_out = false; jcdfi_diag = 1; jcdfi_penalty = 10.0; trajectory_io
    var4d_run = true;
"""


@dataclass(frozen=True)
class Option:
    name: str
    group: str
    default: Any  # of every element, in an array
    is_array: bool


def _options() -> Iterator[Option]:
    for block in _TABLE.split("&")[1:]:
        group, body = block.split(maxsplit=1)
        for clause in body.split(";")[:-1]:
            names, default = clause.split("=")
            for name in names.split():
                yield Option(name.removesuffix("[]"), group, json.loads(default), name.endswith("[]"))


OPTIONS = {option.name: option for option in _options()}
GROUPS = tuple(dict.fromkeys(option.group for option in OPTIONS.values()))
