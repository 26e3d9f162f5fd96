# The paper's analyses, from the public files. docs/paper.md explains each setting that follows the authors' code
# and not their text. Sizes and checksums are those of the authors' copies, so a mismatch only warns.
name: paper

genome:
  sequence: https://hgdownload.soe.ucsc.edu/goldenPath/hg19/bigZips/hg19.2bit
  assembly: GRCh37
  exclude:
    - url: https://github.com/Boyle-Lab/Blacklist/raw/master/lists/hg19-blacklist.v2.bed.gz
      md5_unzipped: 010dc2e0078589234229e49741e665c7
      checksum: warn
    - https://hgdownload.soe.ucsc.edu/goldenPath/hg19/database/gap.txt.gz
  overlapping_masks: separate
  bin_width: 2000

covariates:
  GC: {from_sequence: gc}
  Methyl:
    missing_values: [-1]
    files:
      - https://ftp.ncbi.nlm.nih.gov/geo/samples/GSM5652nnn/GSM5652347/suppl/GSM5652347_Breast-Luminal-Epithelial-Z000000V2.bigwig
      - https://ftp.ncbi.nlm.nih.gov/geo/samples/GSM5652nnn/GSM5652348/suppl/GSM5652348_Breast-Luminal-Epithelial-Z000000VJ.bigwig
      - https://ftp.ncbi.nlm.nih.gov/geo/samples/GSM5652nnn/GSM5652349/suppl/GSM5652349_Breast-Luminal-Epithelial-Z000000VN.bigwig
      - https://ftp.ncbi.nlm.nih.gov/geo/samples/GSM5652nnn/GSM5652350/suppl/GSM5652350_Breast-Basal-Epithelial-Z000000V6.bigwig
      - https://ftp.ncbi.nlm.nih.gov/geo/samples/GSM5652nnn/GSM5652351/suppl/GSM5652351_Breast-Basal-Epithelial-Z000000VG.bigwig
      - https://ftp.ncbi.nlm.nih.gov/geo/samples/GSM5652nnn/GSM5652352/suppl/GSM5652352_Breast-Basal-Epithelial-Z000000VL.bigwig
      - https://ftp.ncbi.nlm.nih.gov/geo/samples/GSM5652nnn/GSM5652353/suppl/GSM5652353_Breast-Basal-Epithelial-Z0000043E.bigwig
  CTCF:
    groups:
      tissue:
        - https://www.encodeproject.org/files/ENCFF143AFG/@@download/ENCFF143AFG.bigWig
        - https://www.encodeproject.org/files/ENCFF663JVM/@@download/ENCFF663JVM.bigWig
      cell:
        - https://www.encodeproject.org/files/ENCFF101RHP/@@download/ENCFF101RHP.bigWig
  H3K9me3:
    groups:
      tissue:
        - https://www.encodeproject.org/files/ENCFF764JHZ/@@download/ENCFF764JHZ.bigWig
      cell:
        - https://www.encodeproject.org/files/ENCFF709GNN/@@download/ENCFF709GNN.bigWig
  H3K36me3:
    groups:
      tissue:
        - https://www.encodeproject.org/files/ENCFF529OVO/@@download/ENCFF529OVO.bigWig
      cell:
        - https://www.encodeproject.org/files/ENCFF175PNA/@@download/ENCFF175PNA.bigWig
  H3K27me3:
    groups:
      tissue:
        - https://www.encodeproject.org/files/ENCFF353WUO/@@download/ENCFF353WUO.bigWig
      cell:
        - https://www.encodeproject.org/files/ENCFF322JKF/@@download/ENCFF322JKF.bigWig
  H3K27ac:
    groups:
      tissue:
        - https://www.encodeproject.org/files/ENCFF984VUL/@@download/ENCFF984VUL.bigWig
      cell:
        - https://www.encodeproject.org/files/ENCFF981WTU/@@download/ENCFF981WTU.bigWig
  H3K4me1:
    groups:
      tissue:
        - https://www.encodeproject.org/files/ENCFF467DBD/@@download/ENCFF467DBD.bigWig
      cell:
        - https://www.encodeproject.org/files/ENCFF531OEA/@@download/ENCFF531OEA.bigWig
  H3K4me3:
    groups:
      tissue:
        - https://www.encodeproject.org/files/ENCFF216DKX/@@download/ENCFF216DKX.bigWig
      cell:
        - https://www.encodeproject.org/files/ENCFF094MQS/@@download/ENCFF094MQS.bigWig
        - https://www.encodeproject.org/files/ENCFF240TPI/@@download/ENCFF240TPI.bigWig
        - https://www.encodeproject.org/files/ENCFF925FUX/@@download/ENCFF925FUX.bigWig
  RepliTime:
    url: https://hgdownload.soe.ucsc.edu/goldenPath/hg19/encodeDCC/wgEncodeUwRepliSeq/wgEncodeUwRepliSeqMcf7WaveSignalRep1.bigWig
    fallback_urls: https://hgdownload2.soe.ucsc.edu/goldenPath/hg19/encodeDCC/wgEncodeUwRepliSeq/wgEncodeUwRepliSeqMcf7WaveSignalRep1.bigWig
    bytes: 10168671
    md5: ff7dfe68282a8f656d6d4e1dd17d91a2
    checksum: warn
  NuclOccup:
    url: https://ftp.ncbi.nlm.nih.gov/geo/samples/GSM920nnn/GSM920557/suppl/GSM920557_hg19_wgEncodeSydhNsomeK562Sig.bigWig
    fallback_urls: https://hgdownload.soe.ucsc.edu/goldenPath/hg19/encodeDCC/wgEncodeSydhNsome/wgEncodeSydhNsomeK562Sig.bigWig
  State:
    baseline: Quies
    states:
      url: https://egg2.wustl.edu/roadmap/data/byFileType/chromhmmSegmentations/ChmmModels/coreMarks/jointModel/final/E028_15_coreMarks_dense.bed.gz
      md5_unzipped: ccc12b88b5bd8d455531d4d6afae77c6
      checksum: warn

analyses:
  denovo:
    <<: &denovo
      cohort: icgc
      covariates: &continuous [GC, Methyl, CTCF, H3K9me3, H3K36me3, H3K27me3, H3K27ac, H3K4me1, H3K4me3,
                               RepliTime, NuclOccup]
      accelerate: false
      tolerance: 1e-7
      starts: 1
      exports: false
    max_signatures: 12
    starts: 3
    exports: true
    mcmc: &mcmc {iterations: 10000, burn_in: 5000, chains: 2}
    checks: true
    clusters:
      loh: {BRCA1: "chr17:41196312-41277500", BRCA2: "chr13:32889611-32973805"}
  refit:
    cohort: icgc
    covariates: *continuous
    signatures: &catalogue [SBS1, SBS2, SBS3, SBS5, SBS6, SBS8, SBS13, SBS17a, SBS17b, SBS18, SBS20,
                            SBS26, SBS30, SBS40a, SBS44]
    mcmc: *mcmc
  # Not in the paper: the same refit, allowing for the trinucleotides that each bin holds.
  refit_opportunity: {cohort: icgc, covariates: *continuous, signatures: *catalogue, opportunity: true}
  # The authors stop this fit at 500 iterations; here it may converge.
  copy_number_only: {<<: *denovo, covariates: [], max_signatures: 12}

  compnmf: {method: compnmf, cohort: icgc, max_signatures: 30, starts: 5}
  signatureanalyzer: {method: ardnmf-l1kl, cohort: icgc}
  compnmf_refit: {method: compnmf, cohort: icgc, signatures: *catalogue}

  K15: {<<: *denovo, max_signatures: 15}
  K20: {<<: *denovo, max_signatures: 20}
  K12_c0_10: {<<: *denovo, max_signatures: 12, prior: {c0: 10, d0: 0.1}}
  K12_c0_2: {<<: *denovo, max_signatures: 12, prior: {c0: 2, d0: 0.01}}
  K20_c0_10: {<<: *denovo, max_signatures: 20, prior: {c0: 10, d0: 0.1}}
  K20_c0_2: {<<: *denovo, max_signatures: 20, prior: {c0: 2, d0: 0.01}}

  icgc_10kb: &coarse {cohort: icgc, covariates: *continuous, signatures: *catalogue, bin_width: 10000, exports: false}
  breast80_10kb: {<<: *coarse, cohort: breast80}

  states: {<<: *denovo, segments: State, covariates: [State], max_signatures: 12, tolerance: 1e-6, max_iterations: 4000}
  tensorsignatures:
    method: tensorsignatures
    cohort: icgc
    segments: State
    min_signatures: 4
    max_signatures: 12
    count_strand_parameters: true

comparisons:
  opportunity: {analyses: [refit, refit_opportunity]}
  attribution: {analyses: [refit, compnmf_refit]}
  methods: {analyses: [denovo, compnmf, signatureanalyzer]}
  sensitivity: {analyses: [denovo, K15, K20, K12_c0_10, K12_c0_2, K20_c0_10, K20_c0_2]}
  replication: {analyses: [icgc_10kb, breast80_10kb]}
  chromatin: {analyses: [states, tensorsignatures]}

forward_selection:
  ablation: {analysis: icgc_10kb, held_out: 0.2, first_step: counts}

simulations:
  recovery: {replicates: 20}
  misspecification: {replicates: 20}

paper:
  denovo: denovo
  refit: refit
  copy_number_only: copy_number_only
  attribution: attribution
  methods: methods
  sensitivity: sensitivity
  replication: replication
  chromatin: chromatin
  selection: ablation
  zoom: {region: "chrX:88000001-89000000", covariate: H3K9me3, group: tissue}
  locus: {sample: DO220823, region: "chr1:150000000-160000000", channel: "A[C>A]C", signatures: [SBS3, SBS8, SBS40a]}
  arms: {1p: "chr1:1-121535433", 1q: "chr1:124535434-249250621"}

cohorts:
  icgc:
    mutations:
      url: https://pcawg-hub.s3.us-east-1.amazonaws.com/download/October_2016_whitelist_2583.snv_mnv_indel.maf.xena.nonUS
      fallback_urls: https://pcawg.xenahubs.net/download/October_2016_whitelist_2583.snv_mnv_indel.maf.xena.nonUS
    copy_number:
      url: https://pcawg-hub.s3.us-east-1.amazonaws.com/download/20170119_final_consensus_copynumber_donor
      fallback_urls: https://pcawg.xenahubs.net/download/20170119_final_consensus_copynumber_donor
      bytes: 37630191
      md5: b190219a0e6e2b5bd05bca9aca6869d8
      checksum: warn
    doublets: drop_records
    uncovered_copies: 0
    samples: [DO1001, DO1002, DO1003, DO1004, DO1005, DO1006, DO1007, DO1008, DO1009, DO1010, DO1011,
              DO1012, DO1013, DO1015, DO1016, DO1017, DO1018, DO1020, DO1076, DO52538, DO52539,
              DO52540, DO52542, DO52543, DO52544, DO52545, DO52546, DO52547, DO52548, DO52549,
              DO52550, DO52551, DO52552, DO52553, DO52554, DO52555, DO52556, DO52557, DO52558,
              DO52559, DO52560, DO52561, DO52562, DO217786, DO217787, DO217788, DO217800, DO217826,
              DO217844, DO217865, DO217887, DO217907, DO217908, DO217931, DO217934, DO217939,
              DO217952, DO217953, DO217962, DO217987, DO218059, DO218060, DO218065, DO218072,
              DO218121, DO218150, DO218159, DO218168, DO218173, DO218174, DO218176, DO218182,
              DO218205, DO218212, DO218254, DO218333, DO218347, DO218384, DO218388, DO218404,
              DO218408, DO218419, DO218428, DO218457, DO218489, DO218502, DO218506, DO218553,
              DO218560, DO218573, DO218583, DO218605, DO218611, DO218621, DO218651, DO218656,
              DO218669, DO218684, DO218698, DO218709, DO218719, DO218736, DO218742, DO218770,
              DO218796, DO218827, DO218828, DO218831, DO220821, DO220822, DO220823, DO220824,
              DO220828]
  breast80:
    mutations:
      url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/Caveman_80sample_Yclean_1Dec15.txt
      fallback_urls: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/Caveman_80sample_Yclean_1Dec15.txt
    filters: all
    doublets: drop_records
    uncovered_copies: 0
    copy_number:
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD11353a.ascat.summary.csv,
         bytes: 11525, md5: e71b268b2aa0ace3028685e0d91b96f6, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD11354a.ascat.summary.csv,
         bytes: 11461, md5: e46c46d51c7b80ee73cae34a3741a44b, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD11378a.ascat.summary.csv,
         bytes: 6848, md5: b2bc59bf479686f65ccd71242c66ee51, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD12664a.ascat.summary.csv,
         bytes: 9889, md5: 2160add26cec4551b2286365a267c1ee, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD13352a.ascat.summary.csv,
         bytes: 6641, md5: 1c78a03eaa4e6acf5fe5b97edc23a548, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD13353a.ascat.summary.csv,
         bytes: 6339, md5: a4e82681406a2fbb7069ef874a0cf39f, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD13357a.ascat.summary.csv,
         bytes: 7490, md5: 25f3e0d23383ea6fa82d091cb4653024, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD13358a.ascat.summary.csv,
         bytes: 7318, md5: f3eeeeece779fc2f068de38e61c248cb, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD13359a.ascat.summary.csv,
         bytes: 6433, md5: 52b50adfbc69690481cf3ba1cd7254ed, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD13632a.ascat.summary.csv,
         bytes: 11296, md5: 1eb80df7e6353fdb356d83f5d34db5b5, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD13633a.ascat.summary.csv,
         bytes: 10965, md5: 201c993ba4e42817025674176c65928e, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD13769a.ascat.summary.csv,
         bytes: 17102, md5: c286c7d46789987d168123aa09ae4a92, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14434a.ascat.summary.csv,
         bytes: 10164, md5: dafc7ca114a9942c17ca978213f5969e, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14436a.ascat_ngs.summary.csv,
         bytes: 2517, md5: 2591941005c4bab41c2a82bb23dbf9c6, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14443a.ascat.summary.csv,
         bytes: 8055, md5: 8b0f8a5a350046b4923446f81ce766fb, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14444a.ascat.summary.csv,
         bytes: 8898, md5: 4a86445279f944f7001cc03beaeb200e, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14445a.ascat.summary.csv,
         bytes: 6303, md5: 3a85765961abfd7cb8f623ca0f9f725e, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14446a.ascat.summary.csv,
         bytes: 14207, md5: e14f7921990bf44ab8fa3849b40016f9, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14447a.ascat.summary.csv,
         bytes: 8490, md5: 787ca22459aa458824a18b017dd9167b, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14449a.ascat.summary.csv,
         bytes: 5122, md5: 2906adfb4a35189f4e4c3dee85111861, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14452a.ascat.summary.csv,
         bytes: 8777, md5: 78d57a7c8afe5f94daec89d17e6275ea, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14455a.ascat_ngs.summary.csv,
         bytes: 3599, md5: 016093650d3edff2e2f623a5c98ee421, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14466a.ascat.summary.csv,
         bytes: 12070, md5: c8eaac169004aaf10204d17d654083ad, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14469a.ascat.summary.csv,
         bytes: 18503, md5: 6663fd0d9969c165cde535bd36a29ae1, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14470a.ascat.summary.csv,
         bytes: 5062, md5: 50d0f33b53c950cbe88b25f43dd71105, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD14474a.ascat.summary.csv,
         bytes: 9538, md5: 79faacdbdb1c27ed1b39d463384a0894, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD17976a.ascat_ngs.summary.csv,
         bytes: 2565, md5: 7ce47845e8b1532f46aacc92fa3093bc, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD17982a.ascat.summary.csv,
         bytes: 8565, md5: 57cbf0743e36bf26979a194b814011db, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD17986a.ascat_ngs.summary.csv,
         bytes: 3813, md5: e3f42f1491ca21035214441f888feab9, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD17996a.ascat.summary.csv,
         bytes: 12077, md5: 4ae1bcce88e64e050711135eaeab1d72, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18006a.ascat_ngs.summary.csv,
         bytes: 1480, md5: b35ba7f5517f469693843e88ea862986, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18007a.ascat_ngs.summary.csv,
         bytes: 5357, md5: 02fa1dd42c5c0d980fd35665ed4ec8a7, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18008a.ascat_ngs.summary.csv,
         bytes: 5118, md5: 66b6009dc65611370b17eb488d51a54f, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18010a.ascat_ngs.summary.csv,
         bytes: 2482, md5: bae054ddf154ad17098eb12f49a75635, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18111a.ascat.summary.csv,
         bytes: 3863, md5: 1d2271b8cbf8fc33a5235eb842936e8b, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18170a.ascat.summary.csv,
         bytes: 5869, md5: e8cf27c043c22d746606ee5ebef07901, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18175a.ascat.summary.csv,
         bytes: 8019, md5: e9a30e6f67047121786fb426ab70ba41, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18178a.ascat.summary.csv,
         bytes: 11843, md5: 1de38c07257ddef4cc4823e4366ff2ad, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18184a.ascat.summary.csv,
         bytes: 12723, md5: f14798c8aa0cb376c1c2daf37cdaaa1c, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18233a.ascat.summary.csv,
         bytes: 7815, md5: 3c8fb15d21cfcc1bc293d4fca51010a7, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18237a.ascat.summary.csv,
         bytes: 6800, md5: af449ce2a54dad5550f7f7cbe5bad673, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18758a.ascat.summary.csv,
         bytes: 7076, md5: 3a2544ded87e2581c7a444d645b6d8d9, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18760a.ascat_ngs.summary.csv,
         bytes: 3964, md5: dc8cbf54939b6bd956469e9193a919e5, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18761a.ascat_ngs.summary.csv,
         bytes: 878, md5: 4269c4a0e2821a9a03061cde03668b6a, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18762a.ascat.summary.csv,
         bytes: 5969, md5: 670f5f4b6c69f4f2ab810846a0330074, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18763a.ascat.summary.csv,
         bytes: 8961, md5: ba68eee88dbce4c055d282ea883aa077, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18764a.ascat.summary.csv,
         bytes: 5053, md5: 70dba3c471e68e613eafb830d613a0fc, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18765a.ascat.summary.csv,
         bytes: 5449, md5: 1d20b824b767efb77caa9d5fd276aabe, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18772a.ascat.summary.csv,
         bytes: 4844, md5: 10d5e0318605827eb0f53b15370adb16, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD18777a.ascat.summary.csv,
         bytes: 9085, md5: 114cd5a447db912ae9009e8222709ede, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD20341a.ascat_ngs.summary.csv,
         bytes: 1575, md5: f6aaa831f57dcdda0ba67ae0554cd10a, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD20342a.ascat_ngs.summary.csv,
         bytes: 1038, md5: 1afa1ab6793bd13ebc22f40364d1f538, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD20343a.ascat_ngs.summary.csv,
         bytes: 4636, md5: 3f08bf7ea2d0aa56a2353dccbcc8ef84, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD20344a.ascat_ngs.summary.csv,
         bytes: 3744, md5: 305fe80e63e6788d69dfbbe023fc73d8, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD20345a.ascat_ngs.summary.csv,
         bytes: 1198, md5: 6a3b2146134dcc60f282739dd93f70ea, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD20347a.ascat_ngs.summary.csv,
         bytes: 2257, md5: 7a09c8cbbc7d4094adf5804b6723bcec, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD20348a.ascat_ngs.summary.csv,
         bytes: 2006, md5: 59e53941d102402ce6233733992c9cc8, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD20400a.ascat.summary.csv,
         bytes: 5813, md5: 05feb1ab0dbc1f6c24cf3db0abc607ba, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD20401a.ascat.summary.csv,
         bytes: 8749, md5: ed451232afd06eb6f4bf9dbbc22c666f, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD20403a.ascat.summary.csv,
         bytes: 12651, md5: f07a71e1a443243555597d9a8ac3b826, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD20404a.ascat.summary.csv,
         bytes: 11275, md5: 21cb6b80387082a3155272e94cfec710, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD20405a.ascat.summary.csv,
         bytes: 11509, md5: 1ec8a34f795b6bdc07965fbd296855c3, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD4075a.ascat.summary.csv,
         bytes: 13742, md5: bc6559836d4c49885f4dc573f1a54ea0, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD6700a2.ascat.summary.csv,
         bytes: 4792, md5: 4807f8a39630d3c8c113dce66fcb07bb, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD6701a2.ascat.summary.csv,
         bytes: 22605, md5: cf280a9751e446392cf147da0f3acbab, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD7239a.ascat.summary.csv,
         bytes: 15931, md5: 912c17276effeeb61ea2db6dc7b4c133, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD7308a.ascat.summary.csv,
         bytes: 12648, md5: c5702c661addc1626e1c0bdf07ea8b07, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD7310a.ascat.summary.csv,
         bytes: 5312, md5: bb18099a29c7999d34a09a78ac1e117e, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD7311a.ascat.summary.csv,
         bytes: 7223, md5: 66e16ed587450aceab4836701dd63fa6, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD7314a.ascat.summary.csv,
         bytes: 9208, md5: 8e3618216f651313cd4234dc7eba3f38, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD7317a.ascat.summary.csv,
         bytes: 4529, md5: cfe1bfb7384618c1882dee6c69b5c88b, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD7318a.ascat.summary.csv,
         bytes: 7646, md5: 325a4b37d48341627a9c93a9a94df8ee, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD7319a.ascat.summary.csv,
         bytes: 7055, md5: b26be9a1539c1f867758abb13b21cf44, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD7454a.ascat.summary.csv,
         bytes: 14107, md5: 7dce67c4275236b81a5a63c9810327a3, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD7455a.ascat.summary.csv,
         bytes: 8904, md5: e844ca9f71965bb719dd76fdac0adbf9, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD8823a.ascat.summary.csv,
         bytes: 7979, md5: 5636e1d0defbb33ead0fbe07e702322f, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD8826a.ascat.summary.csv,
         bytes: 8376, md5: 4728d9ec261a7d230799ac3738b87cab, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD9066a.ascat.summary.csv,
         bytes: 5559, md5: 2a2761f2777de04f45621183d74ca40f, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD9590a.ascat.summary.csv,
         bytes: 7149, md5: 56fa18b6dff535cb85dff91ad3f8499d, checksum: warn}
      - {url: https://ftp.sanger.ac.uk/pub/cancer/Nik-ZainalEtAl-560BreastGenomes/CopyNumber/Breast80/PD9596a.ascat.summary.csv,
         bytes: 6528, md5: 65ba7f1541f9761b8c2b09d79f067d22, checksum: warn}
